"""Orders as each layout reads them, before they become a problem."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ..model.bits import Flags, Indices, Integers, Reals
from .decoding.grid import Codes


@dataclass(frozen=True)
class Orders:
    """Order `order[i]` has component `item[i]`. A pair may repeat."""

    names: list[str]
    order: Indices
    item: Indices
    demand: Reals
    place: Callable[[int], str]
    """Where an order stands in the input."""
    exclusive: list[range] = field(default_factory=list)
    """Runs of components of which an order has at most one."""

    @classmethod
    def from_holders(
        cls,
        holders: dict[str, Integers],
        demand: Reals,
        place: Callable[[int], str],
        exclusive: list[range] | None = None,
    ) -> "Orders":
        """From the orders that have each component."""
        order = np.concatenate([np.zeros(0, np.int32), *holders.values()], dtype=np.int32)
        item = np.repeat(np.arange(len(holders), dtype=np.int32), [len(rows) for rows in holders.values()])
        return cls(list(holders), order, item, demand, place, exclusive or [])

    def having(self, component: int) -> Flags:
        """Which orders have a component."""
        found = np.zeros(len(self.demand), np.bool_)
        found[self.order[self.item == component]] = True
        return found

    def only(self, wanted: Flags) -> "Orders":
        """Just some of the orders, numbered anew."""
        old_numbers = np.flatnonzero(wanted)
        new_numbers = np.cumsum(wanted, dtype=np.int32) - 1
        pairs = wanted[self.order]
        return replace(
            self,
            order=new_numbers[self.order[pairs]],
            item=self.item[pairs],
            demand=self.demand[wanted],
            place=lambda order: self.place(old_numbers[order]),
        )


def by_first_appearance(codes: Codes) -> tuple[Codes, Integers]:
    """Renumber codes from 0 in order of appearance. Also returns where each first appears."""
    first = np.full(int(codes.max(initial=0)) + 1, len(codes))
    np.minimum.at(first, codes, np.arange(len(codes)))
    positions = np.sort(first[first < len(codes)])
    numbers = np.zeros(len(first), np.int32)
    numbers[codes[positions]] = np.arange(len(positions))
    return numbers[codes], positions
