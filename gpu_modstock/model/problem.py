"""The problem as users hold it. The layers below take the `Instance` inside."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..options.problem import Terms, terms_of
from ..phrases import printable
from .instance import Groups, Instance, Module
from .reading import OrderList, Reading


class FirstOrder(NamedTuple):
    """One of an input's first few, shown so that the user can check how it was read."""

    place: str
    components: Module
    demand: float


@dataclass(frozen=True, eq=False, repr=False)
class Problem(Terms):
    """What to optimise. Get one from `read_problem`, `make_problem` or `generate`, not from this constructor."""

    name: str
    components: tuple[str, ...]
    modules: int | None
    notes: tuple[str, ...]
    """How the input was understood, and what was left out."""
    _instance: Instance
    _first_orders: tuple[FirstOrder, ...] = ()
    _reading: Reading | None = None
    _order_list: OrderList | None = None
    """Only where it was asked for."""

    def __post_init__(self) -> None:
        """After `dataclasses.replace`, bring the instance into line, and take over its checked values."""
        object.__setattr__(self, "notes", tuple(map(printable, self.notes)))
        own = _shared_fields(self)
        if any(value is not getattr(self._instance, name) for name, value in own.items()):
            checked = replace(self._instance, **own)
            vars(self).update(_shared_fields(checked), _instance=checked)

    def __repr__(self) -> str:
        size = f"{len(self.components)} components, {self.product_count:,} products"
        return f"<Problem {self.name!r}: {size}, modules={self.modules}>"

    @property
    def product_count(self) -> int:
        """The number of distinct products with demand."""
        return self._instance.product_count

    @property
    def total_demand(self) -> float:
        return self._instance.as_demand(self._instance.total_weight)

    @property
    def rules(self) -> list[str]:
        return self._instance.rule_texts

    @property
    def groups(self) -> Groups | None:
        """With `group_identical`: each component's name, and its members."""
        groups = self._instance.groups
        return None if groups is None else dict(groups)

    @property
    def singles_mean_operations(self) -> float:
        """Mean operations with no pre-assembled module."""
        return self._instance.singles_mean_operations

    def demand(self) -> dict[Module, float]:
        """Return each listed product and its demand. An item's quantity is in its name, unless it is one."""
        inner = self._instance
        products = inner.product_names(np.arange(len(inner.products)))
        return dict(zip(products, map(inner.as_demand, inner.weights.tolist()), strict=True))

    def take_rates(self) -> dict[str, float]:
        """The share of demand that has each component."""
        return self._instance.take_rates()

    def with_modules(self, modules: int) -> "Problem":
        """The same problem at another stock size.

        Args:
            modules: How many modules to stock. Single components count.
        """
        return replace(self, modules=modules)


def _shared_fields(holder: Problem | Instance) -> dict[str, Any]:
    return {"name": holder.name, "components": holder.components, "modules": holder.modules} | terms_of(holder)


def as_problem(
    instance: Instance,
    notes: Iterable[str] = (),
    reading: Reading | None = None,
    first_orders: tuple[FirstOrder, ...] = (),
    order_list: OrderList | None = None,
) -> Problem:
    instance = instance.as_ordered
    private = (instance, first_orders, reading, order_list)
    return Problem(instance.name, instance.components, instance.modules, tuple(notes), *private, **terms_of(instance))


def with_instance(problem: Problem, instance: Instance, notes: Iterable[str]) -> Problem:
    """Of the same orders."""
    return replace(problem, **_shared_fields(instance), _instance=instance, notes=tuple(notes))


def with_reading(problem: Problem, **changes: Any) -> Problem:
    return replace(problem, _reading=replace(reading_of(problem) or Reading(), **changes))


def reading_of(problem: Problem) -> Reading | None:
    instance_of(problem)  # refuses what is no problem
    return problem._reading  # noqa: SLF001


def order_list_of(problem: Problem) -> OrderList:
    assert problem._order_list is not None  # noqa: SLF001
    return problem._order_list  # noqa: SLF001


def first_orders_of(problem: Problem) -> tuple[FirstOrder, ...]:
    return problem._first_orders  # noqa: SLF001


def instance_of(problem: Problem) -> Instance:
    if not isinstance(problem, Problem):
        raise InputError(f"{problem!r:.60} is not a problem. Get one from read_problem or make_problem.")
    return problem._instance  # noqa: SLF001 (the one way in)
