"""Orders as each layout reads them, before they become a problem."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ..model.bits import Integers
from .decoding.grid import Codes


@dataclass(frozen=True)
class Orders:
    """Order `order[i]` has component `item[i]`. A pair may repeat."""

    names: list[str]
    order: NDArray[np.int32]
    item: NDArray[np.int32]
    demand: NDArray[np.float64]
    place: Callable[[int], str]
    """Where an order stands in the input."""
    exclusive: list[range] = field(default_factory=list)
    """Groups of components of which an order has at most one."""

    @classmethod
    def from_holders(
        cls,
        holders: dict[str, Integers],
        demand: NDArray[np.float64],
        place: Callable[[int], str],
        exclusive: list[range] | None = None,
    ) -> "Orders":
        """From the orders that have each component."""
        order = np.concatenate([np.zeros(0, np.int32), *holders.values()], dtype=np.int32)
        item = np.repeat(np.arange(len(holders), dtype=np.int32), [len(rows) for rows in holders.values()])
        return cls(list(holders), order, item, demand, place, exclusive or [])


def by_first_appearance(codes: Codes) -> tuple[Codes, Integers]:
    """Renumber codes from 0 in order of appearance. Also returns where each first appears."""
    first = np.full(int(codes.max(initial=0)) + 1, len(codes))
    np.minimum.at(first, codes, np.arange(len(codes)))
    positions = np.sort(first[first < len(codes)])
    numbers = np.zeros(len(first), np.int32)
    numbers[codes[positions]] = np.arange(len(positions))
    return numbers[codes], positions
