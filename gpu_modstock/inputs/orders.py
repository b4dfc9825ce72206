"""Orders as each layout reads them, before they become a problem."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ..base.machine import ceil_div
from ..model import bits
from ..model.bits import Flags, Indices, Integers, Reals, Rows
from ..model.groups import numbered_alike
from ..options.problem import ReadOptions
from .grid import Codes, pair_keys

# Bounds the memory of the arrays in between.
_BATCH_LINES = 2**20


class Listing(NamedTuple):
    """The file's orders one by one. A reader may have added equal ones up."""

    numbers: list[str] | list[int]
    orders: Integers
    demand: Reals | None = None
    """Each one's own, where equal orders were added up."""


@dataclass(frozen=True)
class Origin:
    """What a reader knows beyond the orders."""

    listing: Callable[[], Listing] | None = None
    """A function that lists the orders one by one. It is None for Python data."""
    options: ReadOptions | None = None
    """The reading options, including those that were detected."""
    columns: tuple[str, ...] = ()
    parts: dict[str, list[Any]] | None = None
    codes: tuple[str, ...] = ()
    """The option codes that the orders have, when they are read with parts."""
    is_in_shares: bool = False

    def only(self, wanted: Flags) -> "Origin":
        whole = self.listing
        if whole is None:
            return self

        def listing() -> Listing:
            numbers, orders, demand = whole()
            kept: Any = list(itertools.compress(numbers, wanted[orders]))
            return Listing(
                kept,
                (np.cumsum(wanted) - 1)[orders[wanted[orders]]],
                None if demand is None else demand[wanted[orders]],
            )

        return replace(self, listing=listing)


def one_by_one(numbers: Callable[[], list[str] | list[int]], count: int) -> Origin:
    """Return the origin for a reader that keeps each order as it stands."""
    return Origin(lambda: Listing(numbers(), np.arange(count)))


class OrderBook(Protocol):
    """What a tally needs of orders."""

    @property
    def names(self) -> list[str]: ...

    @property
    def demand(self) -> Reals: ...

    @property
    def past_demand(self) -> Reals | None:
        """The demand before a forecast, if one has been applied already."""

    @property
    def place(self) -> Callable[[int], str]:
        """Where an order stands in the input."""

    @property
    def exclusive(self) -> list[range]:
        """The runs of names of which an order has at most one."""

    @property
    def origin(self) -> Origin: ...

    def having(self, component: int) -> Flags:
        """Mark the orders that have a name."""

    def may_have_quantities(self) -> bool:
        """Tell whether some quantity may be other than one. This is much quicker than `lines`."""

    def lines(self) -> tuple[Integers, Integers, Reals]:
        """Return the order, the name's number and the quantity of each line. A pair may repeat."""

    def only(self, wanted: Flags) -> "OrderBook":
        """Return just the wanted orders, numbered anew."""

    def in_some_order(self) -> Flags: ...

    def popularity(self) -> Reals:
        """Return the demand of the orders that have each name."""

    def group_numbers(self) -> Integers:
        """Give the same number to names that are in the very same orders. Numbers go by first appearance."""

    def rows(self, components: Integers) -> Rows:
        """Return a row of bits for each order, of just these names."""


@dataclass(frozen=True)
class Orders:
    """An `OrderBook` as a file lists it: order `order[i]` has component `item[i]`. A pair may repeat."""

    names: list[str]
    order: Indices
    item: Indices
    demand: Reals
    place: Callable[[int], str]
    exclusive: list[range] = field(default_factory=list)
    origin: Origin = field(default_factory=Origin)
    quantity: Reals | None = None
    """The quantity of each pair. None stands for one each."""
    are_headings: bool = False
    """Whether each name heads a column or a row of its own, so that no two are spellings of one."""
    past_demand = None

    @classmethod
    def from_holders(
        cls,
        holders: dict[str, Integers],
        demand: Reals,
        place: Callable[[int], str],
        exclusive: list[range] | None = None,
    ) -> "Orders":
        """Make the orders from a list, for each component, of the orders that have it."""
        order = np.concatenate([np.zeros(0, np.int32), *holders.values()], dtype=np.int32)
        item = np.repeat(np.arange(len(holders), dtype=np.int32), [len(rows) for rows in holders.values()])
        return cls(list(holders), order, item, demand, place, exclusive or [], are_headings=True)

    def place_of(self, name: str) -> str:
        """Return where the first order with this name stands in the input."""
        return self.place(int(self.order[np.argmax(self.item == self.names.index(name))]))

    def renamed(self, new_names: Sequence[str | None]) -> "Orders":
        """Return the orders with each name replaced.

        Equal names become one, and those replaced by None are left out.
        """
        numbers = {name: number for number, name in enumerate(dict.fromkeys(filter(None, new_names)))}
        if len(numbers) == len(new_names):
            return replace(self, names=list(numbers))
        item = np.array([numbers.get(name or "", -1) for name in new_names], np.int32)[self.item]
        stays = item >= 0
        quantity = None if self.quantity is None else self.quantity[stays]
        return replace(self, names=list(numbers), order=self.order[stays], item=item[stays], quantity=quantity)

    def having(self, component: int) -> Flags:
        found = np.zeros(len(self.demand), np.bool_)
        found[self.order[self.item == component]] = True
        return found

    def may_have_quantities(self) -> bool:
        if self.quantity is not None and (self.quantity != 1).any():
            return True
        keys = pair_keys(self.item, self.order) if self.are_headings else pair_keys(self.order, self.item)
        keys.sort(kind="stable")  # which is quick for lines that are nearly in order
        return bool((keys[1:] == keys[:-1]).any())

    def lines(self) -> tuple[Integers, Integers, Reals]:
        quantity = np.ones(len(self.item)) if self.quantity is None else self.quantity
        return self.order.astype(np.int64), self.item.astype(np.int64), quantity

    def only(self, wanted: Flags) -> "Orders":
        old_numbers = np.flatnonzero(wanted)
        new_numbers = np.cumsum(wanted, dtype=np.int32) - 1
        pairs = wanted[self.order]
        return replace(
            self,
            order=new_numbers[self.order[pairs]],
            item=self.item[pairs],
            demand=self.demand[wanted],
            place=lambda order: self.place(old_numbers[order]),
            origin=self.origin.only(wanted),
            quantity=None if self.quantity is None else self.quantity[pairs],
        )

    def in_some_order(self) -> Flags:
        return np.bincount(self.item, minlength=len(self.names)) > 0

    def popularity(self) -> Reals:
        components, holders = self._distinct_pairs()
        return np.bincount(components, self.demand[holders], len(self.names)).astype(np.float64)

    def group_numbers(self) -> Integers:
        """Number the groups by Zobrist hashing.

        Each order has a random key of 128 bits, and each name the XOR of its orders' keys.
        """
        components, holders = self._distinct_pairs()
        signatures = np.zeros((2, len(self.names)), np.uint64)
        for signature, keys in zip(signatures, np.random.PCG64(0).random_raw((2, len(self.demand))), strict=True):
            np.bitwise_xor.at(signature, components, keys[holders])
        return numbered_alike(zip(*signatures.tolist(), strict=True))

    def rows(self, components: Integers) -> Rows:
        numbers = np.full(len(self.names), -1)
        numbers[components] = np.arange(len(components))
        words = bits.word_count(len(components))
        rows = np.zeros(len(self.demand) * words, np.uint64)
        for owners, columns in self._batches(numbers):
            masks = np.uint64(1) << (columns & 63).astype(np.uint64)
            np.bitwise_or.at(rows, owners * words + (columns >> 6), masks)
        return rows.reshape(-1, words)

    def planes(self, components: list[int]) -> NDArray[np.uint8]:
        """Return a bit for each order for each of these names, packed as by `np.packbits`."""
        distinct, places = np.unique(np.array(components, np.int64), return_inverse=True)
        numbers = np.full(len(self.names), -1)
        numbers[distinct] = np.arange(len(distinct))
        width = ceil_div(len(self.demand), 8)
        planes = np.zeros(len(distinct) * width, np.uint8)
        for owners, rows in self._batches(numbers):
            np.bitwise_or.at(planes, rows * width + (owners >> 3), np.uint8(128) >> (owners & 7).astype(np.uint8))
        return planes.reshape(len(distinct), width)[places]

    def _batches(self, numbers: Integers) -> Iterator[tuple[Integers, Integers]]:
        """Yield batches of lines as their orders and their names' numbers, leaving out names that have no number."""
        for first in range(0, len(self.item), _BATCH_LINES):
            batch = slice(first, first + _BATCH_LINES)
            numbered = numbers[self.item[batch]]
            yield self.order[batch][numbered >= 0].astype(np.int64), numbered[numbered >= 0]

    def _distinct_pairs(self) -> tuple[Integers, Integers]:
        """Return the names and the orders of the distinct lines."""
        keys = np.sort(pair_keys(self.item, self.order))
        return np.divmod(keys[np.diff(keys, prepend=-1) != 0], 2**32)


def by_first_appearance(codes: Codes) -> tuple[Codes, Integers]:
    """Renumber codes from 0 in order of appearance. Also return where each first appears."""
    first = np.full(int(codes.max(initial=0)) + 1, len(codes))
    np.minimum.at(first, codes, np.arange(len(codes)))
    positions = np.sort(first[first < len(codes)])
    numbers = np.zeros(len(first), np.int32)
    numbers[codes[positions]] = np.arange(len(positions))
    return numbers[codes], positions
