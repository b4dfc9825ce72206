"""What each module is worth: the rise in mean operations if it alone were left out."""

from collections.abc import Callable

import numpy as np

from . import bits
from .assembly import Assembly, assemble_greedily
from .bits import Integers, Rows
from .instance import Instance
from .picks import picked_by

Cover = Callable[[Rows, Integers, Rows], Assembly]
"""From products, their weights and a stock."""


class Dropping:
    """Only a module's users can change, and of those only the components that some assembled module has."""

    def __init__(self, problem: Instance, assembly: Assembly, cover: Cover = assemble_greedily) -> None:
        self._problem = problem
        self._assembly = assembly
        self._cover = cover
        self._sizes = bits.sizes(assembly.stock)
        self._joined = bits.union(assembly.stock[self._sizes > 1])
        self._is_among_joined = np.asarray((assembly.stock & self._joined).any(axis=1))
        self._late_weights = assembly.weights * assembly.late(problem.limit)
        self._late_weight = int(self._late_weights.sum())

    def rise_without(self, position: int) -> float | None:
        """None if the stock would not be feasible."""
        assembly = self._assembly
        users = assembly.users[position]
        if not len(users):
            return 0.0
        if self._problem.has_varied_lots:
            return None if self._sizes[position] == 1 else self._rise_by_true_picks(position)
        # The greedy cover comes to singles last, when no other module could take a component over.
        if self._sizes[position] == 1 and (self._cover is assemble_greedily or not self._is_among_joined[position]):
            return None
        parts = assembly.products[users] & self._joined
        may_fit = bits.sizes(assembly.stock & ~bits.union(parts)) == 0
        may_fit[position] = False
        weights = assembly.weights[users]
        without = self._cover(parts, weights, assembly.stock[may_fit])
        operations = without.operations + bits.sizes(assembly.products[users] & ~self._joined)
        if not without.buildable.all() or self._is_too_late(users, operations):
            return None
        return int(weights @ (operations - assembly.operations[users])) / self._problem.total_weight

    def _rise_by_true_picks(self, position: int) -> float | None:
        without = picked_by(self._cover, self._problem, np.delete(self._assembly.stock, position, axis=0))
        mean = without.feasible_mean(self._problem.limit)
        return None if mean is None else mean - self._assembly.mean_operations()

    def _is_too_late(self, users: Integers, operations: Integers) -> bool:
        if self._problem.max_operations is None:
            return False
        now_late = int(self._assembly.weights[users] @ (operations > self._problem.max_operations))
        others_late = self._late_weight - int(np.sum(self._late_weights[users]))
        return now_late + others_late > self._problem.late_weight_allowed
