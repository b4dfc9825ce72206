"""A problem as the engine reads it: products with their demand, the stock size, and what a stock must do."""

import hashlib
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import limits
from ..errors import InputError
from ..options.kinds import Whole
from ..options.problem import StockSize, Terms
from . import bits
from .bits import Flags, Integers, Rows
from .rules import REQUIRES, Rule, basic_modules, legal_products
from .takt import TaktLimit

Module = tuple[str, ...]
Stock = list[Module]
Groups = dict[str, Module]
"""Each component's name, and its members."""


class FirstOrder(NamedTuple):
    """One of an input's first few, shown so that the user can check how it was read."""

    place: str
    components: Module
    demand: float


class PastDemand(NamedTuple):
    """The weights and scale before they were fitted to a forecast."""

    weights: Integers
    scale: float


@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    name: str
    components: tuple[str, ...]
    products: Rows
    """The listed products, distinct and by rising number."""
    weights: Integers
    scale: float = 1.0
    """Demand times this is `weights`."""
    rules: tuple[Rule, ...] = ()
    modules: int | None = None
    module_rules: str = "all"
    cover: str = "legal"
    max_operations: int | None = None
    on_time: float = 1.0
    notes: tuple[str, ...] = ()
    """How the input was understood, and what was left out."""
    doubts: tuple[str, ...] = ()
    """Those of the notes on something that may have made the answer wrong."""
    groups: Groups | None = None
    """If components that always go together were made one."""
    left_out: tuple[str, ...] = ()
    """Components that the input names and the problem lacks."""
    first_orders: tuple[FirstOrder, ...] = ()
    past: PastDemand | None = None
    outside_weight: int = 0
    """In the core of a wider problem: the weight of the products that lie wholly outside it."""
    outside_operations: int = 0
    """In the core of a wider problem: the weighted operations for the components left outside."""
    allowances: Integers | None = None
    """Within a search: the most modules for each listed product, or zero for any number. None if all are alike."""

    def __post_init__(self) -> None:
        size = StockSize(modules=self.modules)
        terms = Terms(None, self.module_rules, self.cover, self.max_operations, self.on_time)
        object.__setattr__(self, "modules", size.modules)
        object.__setattr__(self, "max_operations", terms.max_operations)
        object.__setattr__(self, "on_time", terms.on_time)
        # A file's name need not be text, and pages and figures must be.
        object.__setattr__(self, "name", _printable(self.name))
        notes = tuple(map(_printable, self.notes))
        if notes != self.notes:
            object.__setattr__(self, "notes", notes)

    @property
    def product_count(self) -> int:
        """The number of distinct products with demand."""
        return int(np.count_nonzero(self.weights))

    @cached_property
    def members(self) -> tuple[Module, ...]:
        """Of each component. Without groups, it is its only member."""
        return tuple(spelled_out([name], self.groups) for name in self.components)

    @cached_property
    def component_of(self) -> dict[str, str]:
        """By any name that stands for a component: its own, or a member's."""
        named = zip(self.components, self.members, strict=True)
        return {each: name for name, members in named for each in (name, *members)}

    @property
    def rule_texts(self) -> list[str]:
        return [rule.text(self.components) for rule in self.rules]

    @property
    def singles_mean_operations(self) -> float:
        """Mean operations with no pre-assembled module."""
        return self.singles_operations / self.total_weight

    @property
    def singles_operations(self) -> int:
        """Demand-weighted operations with no pre-assembled module."""
        return int(self.weights @ (bits.sizes(self.products) - 1))

    def take_rates(self) -> dict[str, float]:
        """The share of demand that has each component."""
        weights = bits.weight_of_each(self.products, self.weights, len(self.components)).tolist()
        return {name: weight / self.total_weight for name, weight in zip(self.components, weights, strict=True)}

    def before_forecast(self) -> "Instance":
        if self.past is None:
            return self
        return replace(self, weights=self.past.weights, scale=self.past.scale, past=None)

    def with_modules(self, modules: int) -> "Instance":
        """The same problem at another stock size."""
        return replace(self, modules=modules)

    @property
    def smallest_size(self) -> int:
        """The modules that every stock needs, or under `--cover listed`, the smallest that build everything."""
        return len(self.basic_modules)

    def with_assemblies(self, assemblies: int) -> "Instance":
        """The same problem with room for that many more modules than it needs."""
        room = Whole(0, limits.STOCK_SIZE - self.smallest_size).checked("--assemblies", assemblies)
        return self.with_modules(self.smallest_size + room)

    def with_size(self, size: StockSize) -> "Instance":
        """The same problem at the size given, if one is."""
        if size.assemblies is not None:
            return self.with_assemblies(size.assemblies)
        return self if size.modules is None else self.with_modules(size.modules)

    @cached_property
    def total_weight(self) -> int:
        return int(self.weights.sum())

    @property
    def words(self) -> int:
        return int(self.products.shape[1])

    @property
    def most_modules(self) -> int:
        """The operations limit as the kernels take it: the modules in a product, or zero for no limit."""
        return 0 if self.max_operations is None else self.max_operations + 1

    def most_modules_of(self, products: Rows, weights: Integers) -> Integers:
        """The same for each of some of the table's products. One with no demand has no limit."""
        if self.allowances is None:
            return np.where(weights > 0, self.most_modules, 0)
        places = bits.positions(products, self.products)
        return np.where((weights > 0) & (places >= 0), self.allowances[places], 0)

    @property
    def limit(self) -> TaktLimit | None:
        return None if self.max_operations is None else TaktLimit(self.max_operations, self.on_time)

    @property
    def late_weight_allowed(self) -> int:
        return self.limit.late_weight_allowed(self.total_weight) if self.limit else 0

    def check_limit(self) -> None:
        """Not as the problem is read, because a sweep may bring its own limits."""
        if self.on_time < 1 and self.max_operations is None:
            raise InputError("--on-time is the share of the demand that must meet a limit. Give --max-operations too.")

    def with_late(self, is_late: Flags) -> "Instance":
        """As a search sees it: just these listed products may be over the limit."""
        if not is_late.any():
            return self
        return replace(self, on_time=1.0, allowances=np.where(is_late, 0, self.most_modules))

    @property
    def no_modules(self) -> Rows:
        return np.zeros((0, self.words), np.uint64)

    @property
    def stock_size(self) -> int:
        if self.modules is None:
            raise InputError(
                f"{self.name}: say how many modules to stock with --modules or --assemblies. "
                f"Single components count, so try more than {len(self.basic_modules)}. "
                "Or let --smallest find the fewest that meet --max-operations."
            )
        return self.modules

    @property
    def binding_rules(self) -> tuple[Rule, ...]:
        """The rules that modules obey."""
        return tuple(rule for rule in self.rules if self.module_rules == "all" or rule.kind != REQUIRES)

    @property
    def binding_requirements(self) -> list[Rule]:
        """The `requires` rules that modules obey."""
        return [rule for rule in self.binding_rules if rule.kind == REQUIRES]

    @cached_property
    def table(self) -> tuple[Rows, Integers]:
        """Every product that a stock must build, with zero demand for those that nobody listed."""
        if self.cover == "listed":
            return self.products, self.weights
        if self.binding_requirements:
            implied = legal_products(self.rules, len(self.components))
        else:
            # A stock that builds each single component builds everything.
            implied = bits.singles(range(len(self.components)), self.words)
        return with_unlisted(self.products, self.weights, implied)

    @cached_property
    def basic_modules(self) -> Rows:
        """The smallest legal modules that build every product: with no `requires` rule, the singles."""
        return basic_modules(self.table[0], self.binding_rules, len(self.components))

    @cached_property
    def pinned_modules(self) -> Rows:
        """Products that cannot be split, and so are in every stock."""
        products, _ = self.table
        return self.basic_modules[bits.among(self.basic_modules, products)]

    @cached_property
    def fingerprint(self) -> str:
        """Equal for problems that differ at most in name and stock size."""
        terms = (self.components, sorted(self.rule_texts), self.module_rules, self.cover, self.max_operations)
        share = "" if self.on_time == 1 else repr(self.on_time)  # earlier releases' sweeps have none
        return hashlib.sha256(
            (repr(terms) + share).encode() + self.products.tobytes() + self.weights.tobytes()
        ).hexdigest()

    def as_demand(self, weight: int) -> float:
        return weight if self.scale == 1 else weight / self.scale

    def names(self, rows: Rows) -> Stock:
        return [tuple(self.components[index] for index in bits.members(number)) for number in bits.to_numbers(rows)]


def with_unlisted(products: Rows, weights: Integers, implied: Rows) -> tuple[Rows, Integers]:
    """The table, then those of the implied products that it lacks, with zero demand."""
    unlisted = implied[~bits.among(implied, products)]
    return np.concatenate([products, unlisted]), np.pad(weights, (0, len(unlisted)))


def spelled_out(module: Iterable[str], groups: Groups | None) -> Module:
    """With each group's members in its place."""
    return tuple(member for name in module for member in (groups or {}).get(name, (name,)))


def groups_as_lists(groups: Groups | None) -> dict[str, list[str]] | None:
    return None if groups is None else {name: list(members) for name, members in groups.items()}


def _printable(text: str) -> str:
    return re.sub("[\ud800-\udfff]", "\N{REPLACEMENT CHARACTER}", str(text))


def module_text(module: Iterable[str]) -> str:
    """A module as a line of a stock file. Names that could be misread are quoted."""

    def quoted(name: str) -> str:
        plain = name == name.strip() and not name.startswith("#") and not any(mark in name for mark in '+|"')
        return name if plain else '"' + name.replace('"', '""') + '"'

    return " + ".join(map(quoted, module))
