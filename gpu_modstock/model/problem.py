"""The problem as users hold it. The layers below take the `Instance` inside."""

from dataclasses import dataclass, replace

from ..errors import InputError
from .instance import Groups, Instance, Module

_TERMS = ("name", "components", "modules", "module_rules", "cover", "max_operations", "on_time", "notes")


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """What to optimise. Get one from `read_problem`, `make_problem` or `generate`, not from this constructor."""

    name: str
    components: tuple[str, ...]
    modules: int | None
    module_rules: str
    cover: str
    max_operations: int | None
    notes: tuple[str, ...]
    """How the input was understood, and what was left out."""
    _instance: Instance
    on_time: float = 1.0
    """The share of the demand that must meet `max_operations`."""

    def __post_init__(self) -> None:
        """After `dataclasses.replace`, bring the instance into line, and take over its checked values."""
        terms = {name: getattr(self, name) for name in _TERMS}
        is_changed = any(value is not getattr(self._instance, name) for name, value in terms.items())
        if is_changed:
            checked = as_problem(replace(self._instance, **terms))
            vars(self).update(vars(checked))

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
        """Each listed product and its demand."""
        inner = self._instance
        return dict(zip(inner.names(inner.products), map(inner.as_demand, inner.weights.tolist()), strict=True))

    def take_rates(self) -> dict[str, float]:
        """The share of demand that has each component."""
        return self._instance.take_rates()

    def with_modules(self, modules: int) -> "Problem":
        """The same problem at another stock size.

        Args:
            modules: How many modules to stock. Single components count.
        """
        return replace(self, modules=modules)


def as_problem(instance: Instance) -> Problem:
    return Problem(**{name: getattr(instance, name) for name in _TERMS}, _instance=instance)


def instance_of(problem: Problem) -> Instance:
    if not isinstance(problem, Problem):
        raise InputError(f"{problem!r:.60} is not a problem. Get one from read_problem or make_problem.")
    return problem._instance  # noqa: SLF001 (the one way in)
