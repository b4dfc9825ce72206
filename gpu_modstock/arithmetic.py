"""Whole-number arithmetic that Python has no operator for."""

from typing import Any


def ceil_div(numerator: Any, denominator: Any) -> Any:
    """The quotient, rounded up. Exact for integers of any size, and for arrays of them."""
    return -(-numerator // denominator)
