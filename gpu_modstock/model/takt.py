"""The takt limit: how many operations an order may take, and how much of the demand must meet that."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from .bits import Flags, Integers, Reals


@dataclass(frozen=True)
class TaktLimit:
    max_operations: int
    on_time: float = 1.0

    def late_weight_allowed(self, total_weight: int) -> int:
        """The share counts as the decimal that the user wrote, so that 99 orders of 100 meet 99%."""
        return total_weight - math.ceil(Fraction(repr(self.on_time)) * total_weight)


def choose_late(merit: Reals, weights: Integers, weight_allowed: int) -> Flags:
    """The products to let be late: by falling merit, while their weight is allowed. None has zero merit."""
    is_late = np.zeros(len(weights), np.bool_)
    waiting = np.flatnonzero((merit > 0) & (weights > 0))
    waiting = waiting[np.argsort(-merit[waiting], kind="stable")]
    while len(waiting := waiting[weights[waiting] <= weight_allowed]):
        fitting = waiting[np.cumsum(weights[waiting]) <= weight_allowed]
        is_late[fitting] = True
        weight_allowed -= int(weights[fitting].sum())
        waiting = waiting[len(fitting) :]
    return is_late
