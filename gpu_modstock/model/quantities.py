"""Quantities of items, and how they are written in a module's name.

A *lot* is so many of one item, as in `4 × screw`. Quantities may be fractions, and must be compared and divided
exactly. So beyond the readers they are *amounts*: whole numbers of billionths.
"""

import re
from collections.abc import Container
from typing import Any

import numpy as np

from .. import limits
from .bits import Integers

TIMES = "\N{MULTIPLICATION SIGN}"
DECIMALS = 9
ONE = 10**DECIMALS
"""The amount of a quantity of one."""
PRESENCE_ONLY_NOTE = "Each item counts once in an order, whatever its quantity, as --presence-only asks."
# A float has too few digits for the ninth decimal of a larger quantity.
_FINE_BELOW = 10**6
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


def as_amounts(quantities: Any) -> Integers:
    """Return quantities in billionths."""
    fine = np.rint(np.multiply(quantities, ONE)).astype(np.int64)
    coarse = np.rint(np.multiply(quantities, ONE // _FINE_BELOW)).astype(np.int64) * _FINE_BELOW
    return np.where(np.less(quantities, _FINE_BELOW), fine, coarse)


def plain_number(quantity: float) -> int | float:
    """Return a whole quantity as an int, so that JSON and tables show no decimal point."""
    return int(quantity) if float(quantity).is_integer() else round(float(quantity), DECIMALS)


def lot_name(item: str, amount: int) -> str:
    """Return the name of so much of an item. A quantity of one is left unwritten."""
    whole, fraction = divmod(amount, ONE)
    quantity = f"{whole}.{fraction:0{DECIMALS}}".rstrip("0").rstrip(".")
    return item if amount == ONE else f"{quantity} {TIMES} {item}"


def split_lot(name: str, items: Container[str] = ()) -> tuple[str, int]:
    """Return a lot's item and amount. The name of one of the `items` stands as it is, even if it reads as a lot."""
    found = None if name in items else _WRITTEN.fullmatch(name)
    return (found[2], int(as_amounts(float(found[1])))) if found else (name, ONE)
