"""A start by merging: every order begins as its pieces, and the two most often used together become one."""

import numpy as np

from ... import cancellation
from ...backends.tiling import Table
from ...model import bits
from ...model.assembly import assemble_greedily

# Keeps the table of pairs small. The walks fill a larger stock just as well.
_MOST_MODULES = 768
_MERGES_A_MODULE = 8


def merged_stock(table: Table, first: list[int], fixed: set[int], size: int, barred: set[int]) -> list[int]:
    """At most `size` modules, from the pieces `first`. The `fixed` ones stay, and `barred` ones join nothing."""
    room = min(size, len(first) + _MOST_MODULES)
    merger = _Merger(table, first, max(room, len(first)) + 1, fixed, barred)
    for _ in range(_MERGES_A_MODULE * _MOST_MODULES):
        cancellation.check()
        pair = merger.closest_pair()
        if pair is None or (len(merger.slots) >= room and not merger.frees_a_piece(*pair)):
            break
        merger.join(*pair)
    used = merger.weights @ merger.uses
    ranked = sorted(merger.slots, key=lambda module: (module not in fixed, -used[merger.slots[module]], module))
    return ranked[:size]


class _Merger:
    """Sums of weights stay below 2^53, so floats hold them exactly, in any order."""

    def __init__(self, table: Table, first: list[int], capacity: int, fixed: set[int], barred: set[int]) -> None:
        stock = bits.in_greedy_order(bits.from_numbers(first, table.products.shape[1]))
        self.weights = table.weights.astype(np.float64)
        self._fixed = fixed
        self._modules = bits.to_numbers(stock) + [0] * (capacity - len(stock))
        self.slots = {module: slot for slot, module in enumerate(self._modules) if module}
        self._vacant = list(range(len(stock), capacity))
        self.uses = np.zeros((len(table.products), capacity), np.bool_)
        for slot, users in enumerate(assemble_greedily(table.products, table.weights, stock).users):
            self.uses[users, slot] = self._modules[slot] not in barred
        self._together = np.zeros((capacity, capacity))
        counted = self.uses[:, : len(stock)].astype(np.float64)
        self._together[: len(stock), : len(stock)] = (counted.T * self.weights) @ counted
        np.fill_diagonal(self._together, 0)
        # Never below a row's true largest, so that only the leading row need be looked at again.
        self._ceilings = self._together.max(axis=1)

    def closest_pair(self) -> tuple[int, int] | None:
        while self._ceilings[one := int(self._ceilings.argmax())] > 0:
            other = int(self._together[one].argmax())
            if self._together[one, other] == self._ceilings[one]:
                return one, other
            self._ceilings[one] = self._together[one, other]
        return None

    def frees_a_piece(self, one: int, other: int) -> bool:
        return any(
            self._modules[piece] not in self._fixed and self.uses[self.uses[:, piece], partner].all()
            for piece, partner in ((one, other), (other, one))
        )

    def join(self, one: int, other: int) -> None:
        module = self._modules[one] | self._modules[other]
        if module not in self.slots:
            self.slots[module] = self._vacant.pop()
        joined = self.slots[module]
        together = self._together
        self._modules[joined] = module
        users = np.flatnonzero(self.uses[:, one] & self.uses[:, other])
        self.uses[users, one] = self.uses[users, other] = False
        moved = self.weights[users] @ self.uses[users]
        self.uses[users, joined] = True
        for slot, sign in ((one, -1), (other, -1), (joined, 1)):
            together[slot] += sign * moved
            together[:, slot] = together[slot]
        together[one, other] = together[other, one] = 0
        self._ceilings[joined] = together[joined].max()
        for slot in (one, other):
            if self._modules[slot] not in self._fixed and not self.uses[:, slot].any():
                del self.slots[self._modules[slot]]
                self._vacant.append(slot)
