"""NumPy's `Generator` in compiled code.

Its methods call NumPy's own C samplers, which NumPy exports for such use. So they take no time to compile,
and they give the very numbers that the same call gives in Python. Parameters are numbers or arrays of one
dimension, and `size` is one integer. A simulation's generator runs on SFC64, whose step is inlined.
"""

import ctypes
import functools
from typing import Any

import llvmlite.binding
import numpy as np
from llvmlite import ir
from numba import errors, types
from numba.extending import intrinsic, overload_method

from bandit_env._engine.compiler import internals
from bandit_env._engine.compiler.state_type import WORD, held_as
from bandit_env._formulas.state import NotCompilable

# For each method: its parameters, and what they must satisfy. No NaN does.
_REAL = {
    "random": ("", "True"),
    "standard_normal": ("", "True"),
    "standard_exponential": ("", "True"),
    "standard_cauchy": ("", "True"),
    "standard_gamma": ("shape", "shape >= 0"),
    "standard_t": ("df", "df > 0"),
    "beta": ("a, b", "a > 0 and b > 0"),
    "chisquare": ("df", "df > 0"),
    "exponential": ("scale=1.0", "scale >= 0"),
    "gamma": ("shape, scale=1.0", "shape >= 0 and scale >= 0"),
    "gumbel": ("loc=0.0, scale=1.0", "scale >= 0"),
    "laplace": ("loc=0.0, scale=1.0", "scale >= 0"),
    "logistic": ("loc=0.0, scale=1.0", "scale >= 0"),
    "lognormal": ("mean=0.0, sigma=1.0", "sigma >= 0"),
    "normal": ("loc=0.0, scale=1.0", "scale >= 0"),
    "pareto": ("a", "a > 0"),
    "rayleigh": ("scale=1.0", "scale >= 0"),
    "triangular": ("left, mode, right", "left <= mode <= right and left < right"),
    "uniform": ("low=0.0, high=1.0", "0 <= high - low < np.inf"),
    "wald": ("mean, scale", "mean > 0 and scale > 0"),
    "weibull": ("a", "a >= 0"),
}
_WHOLE = {
    "binomial": ("n, p", "0 <= n < 2.0**63 and 0 <= p <= 1"),
    "geometric": ("p", "0 < p <= 1"),
    "negative_binomial": ("n, p", "n > 0 and 0 < p <= 1 and (1 - p) / p * (n + 10 * np.sqrt(n)) < 9.2e18"),
    "poisson": ("lam=1.0", "0 <= lam < 9.2e18"),
    "integers": ("low, high=None", "low < high"),
}
_C_NAMES = {"random": "standard_uniform", "integers": "bounded_uint64"}


class GeneratorType(types.Type):  # type: ignore[misc]
    """A pointer to NumPy's `bitgen_t`, whose first word is the address of the generator's state."""


held_as(GeneratorType, WORD.as_pointer())
GENERATOR = GeneratorType("Generator")
ANY_GENERATOR = GeneratorType("AnyGenerator")  # such as an agent's own, which need not run on SFC64


def address_of(rng: np.random.Generator, kind: GeneratorType = GENERATOR) -> int:
    if kind is GENERATOR and not isinstance(rng.bit_generator, np.random.SFC64):
        raise NotCompilable("a formula is given a random generator as a parameter. Use its argument rng")
    return int(rng.bit_generator.ctypes.bit_generator.value)


def _symbol(method: str) -> str:
    return f"random_{_C_NAMES.get(method, method)}"


@functools.cache
def link_samplers() -> None:
    """Tell LLVM the addresses of NumPy's C samplers, which both new and cached code call."""
    library = ctypes.CDLL(np.random._generator.__file__)
    for name in map(_symbol, _REAL | _WHOLE):
        if not hasattr(library, name):
            raise NotCompilable(f"this build of NumPy does not export its sampler {name}")
        llvmlite.binding.add_symbol(name, ctypes.cast(getattr(library, name), ctypes.c_void_p).value)


def _uniform(builder: Any, rng: Any) -> Any:
    """One step of SFC64, whose top 53 bits make a number in [0, 1)."""
    state = builder.inttoptr(builder.load(rng), WORD.as_pointer())
    cells = [builder.gep(state, [WORD(i)]) for i in range(4)]
    a, b, c, counter = map(builder.load, cells)
    bits = builder.add(builder.add(a, b), counter)
    rotated = builder.or_(builder.shl(c, WORD(24)), builder.lshr(c, WORD(40)))
    builder.store(builder.xor(b, builder.lshr(b, WORD(11))), cells[0])
    builder.store(builder.add(c, builder.shl(c, WORD(3))), cells[1])
    builder.store(builder.add(rotated, bits), cells[2])
    builder.store(builder.add(counter, WORD(1)), cells[3])
    return builder.fmul(
        builder.sitofp(builder.lshr(bits, WORD(11)), ir.DoubleType()), ir.DoubleType()(2.0**-53)
    )


def _sampler(method: str) -> Any:
    """A compiled function `draw(rng, parameters)` that draws one number as this `Generator` method does."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rng, given = (
            arguments[0],
            [builder.extract_value(arguments[1], i) for i in range(len(signature.args[1]))],
        )
        if method == "random" and signature.args[0] == GENERATOR:
            return _uniform(builder, rng)
        if method == "uniform":
            given[1] = builder.fsub(given[1], given[0])
        elif method == "integers":  # the offset, the range, and no mask
            given = [
                given[0],
                builder.sub(builder.sub(given[1], given[0]), WORD(1)),
                WORD(0),
                ir.IntType(32)(0),
            ]
        elif method == "binomial":  # it also takes room for its working values
            given = [given[1], builder.fptosi(given[0], WORD), internals.zeroed_words(builder, 32)]
        returns = context.get_value_type(signature.return_type)
        takes = [each.type for each in (rng, *given)]
        return builder.call(internals.c_function(builder, _symbol(method), returns, takes), [rng, *given])

    def draw(typing: Any, rng: Any, parameters: Any) -> Any:
        each = types.int64 if method == "integers" else types.float64
        returns = types.int64 if method in _WHOLE else types.float64
        return returns(rng, types.Tuple([each] * len(parameters))), build

    return intrinsic(draw)


def _absent(kind: Any) -> bool:
    return kind is None or isinstance(kind, types.NoneType | types.Omitted)


def _defined(text: str, **scope: Any) -> Any:
    exec(text, scope := scope | {"np": np, "__name__": __name__})
    return scope["method"]


def _add(method: str, parameters: str, valid: str) -> None:
    """Make this method of `Generator` available in compiled code.

    Numba needs a function with exactly the method's signature, so that function is generated as text.
    """
    names = [each.partition("=")[0] for each in parameters.split(", ") if each]
    head = f"def method({', '.join(filter(None, ['rng', parameters, 'size=None']))}):\n"
    draw = _sampler(method)

    def body(size: Any, *kinds: Any) -> Any:
        arrays = [name for name, kind in zip(names, kinds, strict=True) if isinstance(kind, types.Array)]
        if any(getattr(kind, "ndim", 1) != 1 for kind in kinds) or isinstance(size, types.BaseTuple):
            raise errors.TypingError(f"rng.{method} compiles only for numbers and arrays of one dimension")
        if not arrays and _absent(size):
            given = (
                "(0, low)"
                if method == "integers" and _absent(kinds[1])
                else f"({''.join(f'{n}, ' for n in names)})"
            )
            condition = "low > 0" if given == "(0, low)" else valid
            lines = []
            for name, kind in zip(names, kinds, strict=True):
                if method == "integers" and isinstance(kind, types.Float):  # NumPy drops the fraction
                    lines += [f"if not abs({name}) < 2.0**63: raise ValueError('{name} is out of bounds')"]
                    lines += [f"{name} = int({name})"]
            lines += [f"if not ({condition}): raise ValueError('rng.{method} needs {condition}')"]
            lines += [f"return draw(rng, {given})"]
        else:
            lines = [f"count = {1 if _absent(size) else 'size'}"]
            lines += [f"if count == 1: count = len({name})" for name in arrays if _absent(size)]
            for name in arrays:  # a length of 1 broadcasts
                lines += [f"if len({name}) != count and len({name}) != 1: raise ValueError('shape mismatch')"]
            lines += ["out = np.empty(count, dtype)"]
            one = ", ".join(f"{name}[i * (len({name}) > 1)]" if name in arrays else name for name in names)
            lines += [f"for i in range(len(out)): out[i] = rng.{method}({one})", "return out"]
        dtype = np.int64 if method in _WHOLE else np.float64
        return _defined(head + "".join(f"    {line}\n" for line in lines), draw=draw, dtype=dtype)

    chooser = _defined(f"{head}    return body(size, {', '.join(names)})", body=body)
    overload_method(GeneratorType, method, jit_options=internals.INLINED | {"forceinline": True})(chooser)


for _method, _rule in (_REAL | _WHOLE).items():
    _add(_method, *_rule)


@overload_method(GeneratorType, "choice")
def _choice(rng, a, p=None):  # type: ignore[no-untyped-def]
    if isinstance(a, types.Array):
        return lambda rng, a, p=None: a[rng.choice(len(a), p=p)]
    if _absent(p):
        return lambda rng, a, p=None: rng.integers(a)

    tolerance = 3.5e-4 if getattr(p, "dtype", None) == types.float32 else 1.5e-8  # the root of its precision

    def weighted(rng, a, p=None):  # type: ignore[no-untyped-def]
        mass, least = 0.0, 0.0
        for chance in p:
            mass, least = mass + chance, min(least, chance)
        if len(p) != a or least < 0 or not abs(mass - 1) < tolerance:
            raise ValueError("rng.choice needs a probability for each item, and they must sum to 1")
        uniform, below = rng.random(), 0.0
        for item in range(a - 1):
            below += p[item]
            if uniform < below / mass:
                return item
        return a - 1

    return weighted
