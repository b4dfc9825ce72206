"""Orders of parts, worked out from orders of codes. Bit slicing: an expression is evaluated for all orders at once."""

import functools
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from ...arithmetic import ceil_div
from ...model import bits
from ...model.bits import Flags, Integers, Reals, Rows
from ...model.groups import digest_of, numbered_alike
from ..orders import Origin
from .expressions import AllOf, Code, Expression, Not

Plane = NDArray[np.uint8]
"""A bit for each order."""


@dataclass(frozen=True)
class PartOrders:
    """An `OrderBook`. A part's plane is worked out whenever it is needed, since all of them may not fit in memory."""

    names: list[str]
    expressions: list[Expression]
    code_planes: dict[str, Plane]
    """A code that no order has is not here."""
    demand: Reals
    place: Callable[[int], str]
    past_demand: Reals | None
    origin: Origin
    exclusive: list[range] = field(default_factory=list)
    amounts: list[tuple[str, Expression, float]] = field(default_factory=list)
    """If the parts table has quantities: each of its rows, with the part, the expression and the quantity."""

    def holds(self, expression: Expression) -> Flags:
        return np.unpackbits(self._plane(expression), count=len(self.demand)).view(np.bool_)

    def having(self, component: int) -> Flags:
        return self.holds(self.expressions[component])

    def may_have_quantities(self) -> bool:
        rows = Counter(part for part, _, _ in self.amounts)
        return any(quantity != 1 or rows[part] > 1 for part, _, quantity in self.amounts)

    def lines(self) -> tuple[Integers, Integers, Reals]:
        numbers = {name: number for number, name in enumerate(self.names)}
        rows = self.amounts or [(*part, 1.0) for part in zip(self.names, self.expressions, strict=True)]
        holders = [np.flatnonzero(self.holds(expression)) for _, expression, _ in rows]
        counts = list(map(len, holders))
        parts = np.repeat([numbers[part] for part, _, _ in rows], counts)
        return np.concatenate(holders), parts, np.repeat([quantity for _, _, quantity in rows], counts)

    def only(self, wanted: Flags) -> "PartOrders":
        old_numbers = np.flatnonzero(wanted)
        return replace(
            self,
            code_planes={code: np.packbits(self.holds(Code(code))[wanted]) for code in self.code_planes},
            demand=self.demand[wanted],
            place=lambda order: self.place(old_numbers[order]),
            origin=self.origin.only(wanted),
            past_demand=None if self.past_demand is None else self.past_demand[wanted],
        )

    def in_some_order(self) -> Flags:
        return np.array([self.having(part).any() for part in range(len(self.names))])

    def popularity(self) -> Reals:
        return np.array([self.demand @ self.having(part) for part in range(len(self.names))])

    def group_numbers(self) -> Integers:
        return numbered_alike(digest_of(self.having(part)) for part in range(len(self.names)))

    def rows(self, components: Integers) -> Rows:
        columns = np.zeros((ceil_div(len(components), 8), len(self.demand)), np.uint8)
        for position, part in enumerate(components.tolist()):
            columns[position // 8] |= self.having(part).view(np.uint8) * np.uint8(1 << position % 8)
        return bits.from_bytes(columns.T)

    def _plane(self, expression: Expression) -> Plane:
        if isinstance(expression, Code):
            return self.code_planes.get(expression.name, self._no_order)
        if isinstance(expression, Not):
            return ~self._plane(expression.operand)
        planes = map(self._plane, expression.operands)
        if isinstance(expression, AllOf):
            return functools.reduce(np.bitwise_and, planes, ~self._no_order)
        return functools.reduce(np.bitwise_or, planes, self._no_order)

    @functools.cached_property
    def _no_order(self) -> Plane:
        return np.zeros(ceil_div(len(self.demand), 8), np.uint8)
