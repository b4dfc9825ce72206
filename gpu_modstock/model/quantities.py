"""Quantities of items, and how they are written in a module's name."""

import re
from typing import Any

import numpy as np

from .. import limits

TIMES = "\N{MULTIPLICATION SIGN}"
# Sums of decimal fractions are rounded to this many places, so that 0.1 + 0.2 equals 0.3.
DECIMALS = 9
_WRITTEN = re.compile(rf"(\d+(?:\.\d+)?) {TIMES} (.+)", re.DOTALL)


def is_absurd(quantities: Any) -> Any:
    """Tell for each quantity whether it is too large, or too near to zero, to be meant."""
    sizes = np.abs(quantities)
    return ~(sizes <= limits.QUANTITY) | ((sizes > 0) & (sizes < 1 / limits.QUANTITY))


def absurd_text(quantity: float) -> str:
    return (
        f"the quantity {quantity:g} is outside the range from {1 / limits.QUANTITY:g} to {limits.QUANTITY:g}. "
        "Correct it, or give --presence-only to count each item once."
    )


def plain_number(quantity: float) -> int | float:
    """Return a whole quantity as an int, so that JSON and tables show no decimal point."""
    return int(quantity) if float(quantity).is_integer() else round(float(quantity), DECIMALS)


def with_quantity(item: str, quantity: float) -> str:
    """Return the name of a lot, which is so many of an item. A quantity of one is left unwritten."""
    return item if quantity == 1 else f"{quantity:.{DECIMALS}f}".rstrip("0").rstrip(".") + f" {TIMES} {item}"


def split_quantity(name: str) -> tuple[str, float]:
    """Undo `with_quantity`."""
    found = _WRITTEN.fullmatch(name)
    return (found[2], float(found[1])) if found else (name, 1)
