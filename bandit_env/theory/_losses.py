"""The factor by which a doubling trick multiplies a bound, and the schedules with the least."""

import math

from bandit_env import _checks
from bandit_env.theory._conditions import _delta, _factor, _gamma, _need


def _exp(log: float) -> float:
    return math.exp(log) if log < 709 else math.inf


def _log_series(b: float, power: float) -> float:
    """ln of b^power / (b^power - 1), the sum of b^(-power i) over i >= 0."""
    rest = -math.expm1(-power * math.log(b))
    return -math.log(rest) if rest else math.inf


def geometric_loss(gamma: float, delta: float, t0: int, b: float, *, random_phase: bool = False) -> float:
    """The loss of `Geometric(t0, b)`, which keeps the rate T^gamma (ln T)^delta if gamma > 0.

    It is (ln(t0 (b - 1) + 1) / ln(t0 (b - 1)))^delta b^gamma (b - 1)^gamma / (b^gamma - 1).
    With a random phase it is (b - 1)^gamma / (gamma ln b).

    >>> round(geometric_loss(gamma=0.5, delta=0, t0=200, b=2), 4)
    3.4142
    >>> round(geometric_loss(gamma=0.5, delta=0, t0=200, b=4.92, random_phase=True), 4)
    2.4853
    """
    gamma, delta, t0, b = _gamma(gamma), _delta(delta), _checks.integer("t0", t0), _factor("b", b)
    if _checks.flag("random_phase", random_phase):
        return _exp(gamma * math.log(b - 1) - math.log(gamma) - math.log(math.log(b)))
    log = gamma * math.log(b - 1) + _log_series(b, gamma)
    if delta > 0:
        first = float(min(t0, 10**300)) * (b - 1)
        _need(first > 1 + 1e-12, "t0 (b - 1) > 1 when delta > 0", b=b, t0=min(t0, 1e300))
        log += delta * math.log1p(math.log1p(1 / first) / math.log(first))
    return _exp(log)


def exponential_loss(
    gamma: float, delta: float, t0: int, a: float, b: float, *, random_phase: bool = False
) -> float:
    """The loss of `Exponential(t0, a, b)`, whose rate is T^(b gamma) (ln T)^delta: kept only if gamma = 0.

    It is (a / t0)^((b - 1) gamma) times b^(2 delta) / (b^delta - 1), or times 1 + 1 / (ln a ln b^gamma) if
    delta = 0. The paper omits the first factor when delta = 0, and its loss is then no bound for a large a.
    With a random phase and gamma = 0 it is b^delta / (delta ln b). For gamma > 0, the loss above holds in
    each phase, and is returned.

    >>> round(exponential_loss(gamma=0, delta=1, t0=200, a=200, b=2), 4)
    4.0
    """
    gamma, delta, t0 = _gamma(gamma, zero_allowed=True), _delta(delta), _checks.integer("t0", t0)
    log_a, log_b = math.log(_factor("a", a)), math.log(_factor("b", b))
    _need(gamma > 0 or delta > 0, "gamma > 0 or delta > 0", gamma=gamma, delta=delta)
    if _checks.flag("random_phase", random_phase) and gamma == 0:
        return _exp(delta * log_b - math.log(delta) - math.log(log_b))
    series = delta * log_b + _log_series(b, delta) if delta else math.log1p(1 / log_a / gamma / log_b)
    return _exp((b - 1) * gamma * (log_a - math.log(t0)) + series)


def geometric_lower_loss(gamma: float, b: float) -> float:
    """If the agent's regret is at least c T^gamma, doubled it is at least this times as much.

    It is (b - 1)^gamma / (b^gamma (b^gamma - 1)), and holds up to O(ln T).

    >>> round(geometric_lower_loss(gamma=0.5, b=2), 4)
    1.7071
    """
    gamma, b = _gamma(gamma), _factor("b", b)
    return _exp(gamma * (math.log(b - 1) - 2 * math.log(b)) + _log_series(b, gamma))


def exponential_lower_loss(gamma: float, t0: int, a: float, b: float) -> float:
    """If the agent's regret is at least c T^gamma, doubled it is at least this times c T^(gamma / b).

    The rate is the paper's. The factor, (t0 / a)^(gamma (1 - 1 / b)), is what the last whole segment costs
    just before a restart. It holds of every agent. Some do far worse, and reach the upper rate T^(b gamma).

    >>> round(exponential_lower_loss(gamma=0.5, t0=200, a=2, b=2), 4)
    3.1623
    """
    gamma, t0 = _checks.real("gamma", gamma), _checks.integer("t0", t0)
    _need(0 < gamma <= 1, "0 < gamma <= 1", gamma=gamma)
    return _exp(gamma * (1 - 1 / _factor("b", b)) * (math.log(t0) - math.log(_factor("a", a))))


def best_geometric_b(gamma: float, *, random_phase: bool = False) -> float:
    """The b with the least `geometric_loss` at delta = 0: the root above 1 of b^(gamma + 1) - 2 b + 1.

    With a random phase it is the root above 1 of gamma b ln b - b + 1, at any delta.

    >>> round(best_geometric_b(0.5), 4), round(best_geometric_b(0.5, random_phase=True), 4)
    (2.618, 4.9216)
    """
    from scipy.optimize import brentq

    gamma, random_phase = _gamma(gamma), _checks.flag("random_phase", random_phase)

    def deflated(x: float) -> float:  # in x = ln b, and divided by x to remove the root at b = 1
        return ((gamma * x if random_phase else math.expm1(gamma * x)) + math.expm1(-x)) / x

    return _exp(
        brentq(deflated, 1e-200, min(1.01 / gamma, 1e3), xtol=1e-15) if gamma > 1e-3 / 1.4 else math.inf
    )


def best_exponential_b(delta: float, *, random_phase: bool = False) -> float:
    """The b with the least `exponential_loss` at gamma = 0. It is 2^(1 / delta), and that loss is 4.

    With a random phase it is e^(1 / delta), and that loss is e.

    >>> best_exponential_b(1)
    2.0
    """
    _need(_checks.real("delta", delta) > 0, "delta > 0", delta=delta)
    if _checks.flag("random_phase", random_phase):
        return _exp(1 / delta)
    return 2.0 ** (1 / delta) if delta > 1 / 1023 else math.inf
