"""Arrays of integers in a user's state, which refuse the fractions that NumPy would silently drop."""

from typing import Any


def no_fraction_in(name: str, kind: Any) -> str:
    return (
        f"state.{name} starts as {kind}, so it cannot hold a fraction. Start it with floats, such as 0.0, "
        "or put int() around what is stored"
    )
