"""A start by merging: every order begins as its pieces, and the two most often used together become one.

This is byte-pair encoding, on sets. Gage, "A new algorithm for data compression" (1994).
"""

import threading

import numpy as np

from ... import cancellation
from ...backends.samples import Table
from ...model import bits
from ...model.allowed import AllowedModules
from ...model.assembly import assemble_greedily
from ...tuning.search import TUNING


class Merger:
    """Makes stocks of up to `largest` modules from the pieces `first`. `staying` never leave, and `barred` never join.

    The stock of each size lies on the way to the next, so one merger serves them all, from any thread.
    Sums of weights stay below 2^53, so floats hold them exactly, in any order.
    """

    def __init__(
        self, table: Table, allowed: AllowedModules, first: list[int], staying: set[int], largest: int, barred: set[int]
    ) -> None:
        self._lock = threading.Lock()
        self._allowed = allowed
        self._most_room = min(largest, len(first) + TUNING.most_merged_modules)
        self._merges_left = TUNING.merges_a_module * TUNING.most_merged_modules
        self._stocks: dict[int, list[int]] = {}  # by the room that each had
        self._room = min(len(first), self._most_room)
        capacity = max(self._most_room, len(first)) + 1
        stock = bits.in_greedy_order(bits.from_numbers(first, table.products.shape[1]))
        self._weights = table.weights.astype(np.float64)
        self._staying = staying
        self._modules = bits.to_numbers(stock) + [0] * (capacity - len(stock))
        self._slots = {module: slot for slot, module in enumerate(self._modules) if module}
        self._vacant = list(range(len(stock), capacity))
        # Products x slots.
        self._uses = np.zeros((len(table.products), capacity), np.bool_)
        for slot, users in enumerate(assemble_greedily(table.products, table.weights, stock).users):
            self._uses[users, slot] = self._modules[slot] not in barred
        # Slots x slots: the weight of the products that use both.
        self._together = np.zeros((capacity, capacity))
        uses = self._uses[:, : len(stock)].astype(np.float64)
        self._together[: len(stock), : len(stock)] = (uses.T * self._weights) @ uses
        np.fill_diagonal(self._together, 0)
        # Never below a row's true largest, so that only the leading row need be looked at again.
        self._ceilings = self._together.max(axis=1)

    def stock(self, size: int) -> list[int]:
        """At most `size` modules. If that is fewer than the first pieces, it must be `largest`."""
        room = min(size, self._most_room)
        with self._lock:
            while room not in self._stocks:
                cancellation.check()
                self._merge_or_widen()
        return self._stocks[room]

    def _merge_or_widen(self) -> None:
        pair = self._closest_pair() if self._merges_left else None
        if pair is not None and (len(self._slots) < self._room or self._frees_a_piece(*pair)):
            self._join(*pair)
            self._merges_left -= 1
        else:
            is_within = len(self._slots) <= self._room
            self._stocks[self._room] = list(self._slots) if is_within else self._most_used_first()[: self._room]
            self._room += 1

    def _closest_pair(self) -> tuple[int, int] | None:
        while True:
            one = int(self._ceilings.argmax())
            if self._ceilings[one] <= 0:
                return None
            other = int(self._together[one].argmax())
            if self._together[one, other] < self._ceilings[one]:
                self._ceilings[one] = self._together[one, other]
            elif self._allowed.allows_one(self._modules[one] | self._modules[other]):
                return one, other
            else:
                self._forget_pair(one, other)

    def _frees_a_piece(self, one: int, other: int) -> bool:
        return self._falls_out_of_use(one, other) or self._falls_out_of_use(other, one)

    def _falls_out_of_use(self, piece: int, partner: int) -> bool:
        return self._modules[piece] not in self._staying and bool(self._uses[self._uses[:, piece], partner].all())

    def _join(self, one: int, other: int) -> None:
        joined = self._slot_for(self._modules[one] | self._modules[other])
        users = np.flatnonzero(self._uses[:, one] & self._uses[:, other])
        self._uses[users, one] = False
        self._uses[users, other] = False
        # What these products' other pieces shared with the two, they now share with the joined module.
        moved = self._weights[users] @ self._uses[users]
        self._uses[users, joined] = True
        self._add_together(one, -moved)
        self._add_together(other, -moved)
        self._add_together(joined, moved)
        self._forget_pair(one, other)
        self._ceilings[joined] = self._together[joined].max()
        for slot in (one, other):
            if self._modules[slot] not in self._staying and not self._uses[:, slot].any():
                del self._slots[self._modules[slot]]
                self._vacant.append(slot)

    def _most_used_first(self) -> list[int]:
        """After the staying modules."""
        use = self._weights @ self._uses
        return sorted(self._slots, key=lambda module: (module not in self._staying, -use[self._slots[module]], module))

    def _forget_pair(self, one: int, other: int) -> None:
        self._together[one, other] = 0
        self._together[other, one] = 0

    def _slot_for(self, module: int) -> int:
        if module not in self._slots:
            self._slots[module] = self._vacant.pop()
            self._modules[self._slots[module]] = module
        return self._slots[module]

    def _add_together(self, slot: int, change: bits.Reals) -> None:
        self._together[slot] += change
        self._together[:, slot] = self._together[slot]
