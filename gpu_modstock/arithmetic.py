"""Whole-number arithmetic that Python has no operator for."""

from typing import Any


def ceil_div(numerator: Any, denominator: Any) -> Any:
    """The quotient, rounded up. Exact for integers of any size, and for arrays of them."""
    return -(-numerator // denominator)


def round_up(number: int, multiple: int) -> int:
    return int(ceil_div(number, multiple)) * multiple
