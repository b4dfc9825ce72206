"""Order lines: how much of each item each product has. Rows of bits can say only whether it has the item."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .bits import Flags, Integers
from .quantities import lot_name


@dataclass(frozen=True, eq=False)
class Lines:
    """Product `product[i]` has `amount[i]` of item `item[i]`.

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
