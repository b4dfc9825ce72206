"""Quantities of items in orders, and the names of modules as users read and write them.

A *lot* is so many of one item, as in `4 × screw`. Quantities may be fractions, and must be compared and divided
exactly. So beyond the readers they are *amounts*: whole numbers of billionths.

Rows of bits can say only whether a product has an item. `Lines` says how much.
"""

import hashlib
import re
from collections.abc import Container, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..base import limits
from .bits import Flags, Integers

TIMES = "\N{MULTIPLICATION SIGN}"
DECIMALS = 9
ONE = 10**DECIMALS
"""The amount of a quantity of one."""
PRESENCE_ONLY_NOTE = "Each item counts once in an order, whatever its quantity, as --presence-only asks."
# A float has too few digits for the ninth decimal of a larger quantity.
_FINE_BELOW = 10**6
_WRITTEN = re.compile(rf"(\d+(?:\.\d+)?) {TIMES} (.+)", re.DOTALL)


def module_text(module: Iterable[str]) -> str:
    """Write a module as its components joined by +."""
    return " + ".join(map(quoted, module))


def quoted(name: str, further_marks: Iterable[str] = ()) -> str:
    """Put a name in double quotes, if it could be misread."""
    has_a_mark = any(mark in name for mark in ("+", "|", '"', *further_marks))
    is_plain = name == name.strip() and not name.startswith("#") and not has_a_mark
    return name if is_plain else '"' + name.replace('"', '""') + '"'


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


@dataclass(frozen=True, eq=False)
class Lines:
    """The order lines of a problem, in which product `product[i]` has `amount[i]` of item `item[i]`.

    They are sorted by product and item, and no pair repeats.
    """

    items: tuple[str, ...]
    product: Integers
    item: Integers
    amount: Integers

    @classmethod
    def of_any_order(cls, items: tuple[str, ...], product: Integers, item: Integers, amount: Integers) -> "Lines":
        order = np.argsort(product.astype(np.int64) * len(items) + item, kind="stable")
        return cls(items, product[order], item[order], amount[order])

    def where(self, wanted: Flags) -> "Lines":
        """Return only some of the lines."""
        return Lines(self.items, self.product[wanted], self.item[wanted], self.amount[wanted])

    def of_products(self, wanted: Flags) -> "Lines":
        """Return the lines of only some of the products, which are numbered anew."""
        kept = self.where(wanted[self.product])
        return replace(kept, product=(np.cumsum(wanted) - 1)[kept.product])

    def of_item(self, item: int) -> Integers:
        """Return the places of an item's lines, by rising product."""
        places, starts = self._by_item
        return places[starts[item] : starts[item + 1]]

    def names(self, products: Integers) -> list[tuple[str, ...]]:
        """Return the lots of each of some products, by name."""
        starts, ends = (np.searchsorted(self.product, products, side).tolist() for side in ("left", "right"))
        return [
            tuple(map(lot_name, map(self.items.__getitem__, self.item[start:end]), self.amount[start:end].tolist()))
            for start, end in zip(starts, ends, strict=True)
        ]

    def common_divisors(self) -> Integers:
        """Return for each item the largest amount that divides all of its amounts."""
        divisors = np.zeros(len(self.items), np.int64)
        np.gcd.at(divisors, self.item, self.amount)
        return divisors

    @cached_property
    def digest(self) -> str:
        arrays = (np.asarray(each, np.int64).tobytes() for each in (self.product, self.item, self.amount))
        return hashlib.sha256(repr(self.items).encode() + b"".join(arrays)).hexdigest()

    @cached_property
    def _by_item(self) -> tuple[Integers, Integers]:
        places = np.argsort(self.item, kind="stable")
        return places, np.searchsorted(self.item[places], np.arange(len(self.items) + 1))
