"""A problem as the engine reads it: products with their demand, the stock size, and what a stock must do."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from .. import limits
from ..errors import InputError
from ..options.definition import check_options, options_of
from ..options.kinds import Whole
from ..options.problem import StockSize, Terms, terms_of
from ..phrases import listing, printable
from . import bits
from .allowed import AllowedModules
from .bits import Integers, Rows
from .memo import Memo, for_all_sizes
from .names import module_text
from .rules import REQUIRES, Rule, basic_modules, legal_products, of_products, rule_texts
from .takt import TaktLimit

Module = tuple[str, ...]
Stock = list[Module]
Groups = dict[str, Module]
"""Each component's name, and its members."""

_TERMS_OF_THE_FIRST_RELEASE = ("module_rules", "cover", "max_operations")
_MEMOS_IN_USE: WeakValueDictionary[str, Memo] = WeakValueDictionary()


class PastDemand(NamedTuple):
    """The weights and scale before they were fitted to a forecast."""

    weights: Integers
    scale: float


@dataclass(frozen=True, eq=False, repr=False)
class Instance(Terms):
    name: str
    components: tuple[str, ...]
    products: Rows
    """The listed products, distinct and by rising number."""
    weights: Integers
    scale: float = 1.0
    """Demand times this is `weights`."""
    rules: tuple[Rule, ...] = ()
    modules: int | None = None
    groups: Groups | None = None
    """If components that always go together were made one."""
    left_out: tuple[str, ...] = ()
    """Components that the input names and the problem lacks."""
    past: PastDemand | None = None
    is_headed_as_shares: bool = False
    """Whether the heading of the demand's column says that it holds shares or percentages."""
    memo: Memo = field(default_factory=Memo, init=False)
    """`with_modules` hands it on. Any other change begins a new one."""

    def __post_init__(self) -> None:
        check_options(self, Terms)
        object.__setattr__(self, "modules", StockSize(modules=self.modules).modules)
        object.__setattr__(self, "name", printable(str(self.name)))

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
    def has_shares(self) -> bool:
        """Whether the demand is shares of the orders, and no count of them. Fractions that come to 1 or 100 are."""
        given = self.before_forecast()
        total = given.as_demand(given.total_weight)
        return self.is_headed_as_shares or (given.scale != 1 and (total < 2 or abs(total - 100) < 1))

    @property
    def rule_texts(self) -> list[str]:
        return rule_texts(self.rules, self.components)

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

    def with_modules(self, modules: int | None) -> "Instance":
        """The same problem at another stock size."""
        resized = replace(self, modules=modules)
        object.__setattr__(resized, "memo", self.memo)
        return resized

    def sharing_work(self) -> "Instance":
        """Itself, with the memo of any equal problem that is in use. Each of a sweep's histories has its own copy."""
        object.__setattr__(self, "memo", _MEMOS_IN_USE.setdefault(self.fingerprint, self.memo))
        return self

    @property
    def smallest_size(self) -> int:
        """The modules that every stock needs, or under `--cover listed`, the smallest that build everything."""
        return len(self.basic_modules)

    @property
    def may_lack_a_feasible_stock(self) -> bool:
        """Whether a feasible stock must be sought first, since the singles do not fit or may miss a limit."""
        return self.modules is None or self.max_operations is not None or self.modules < self.smallest_size

    def with_size(self, size: StockSize) -> "Instance":
        """The same problem at the size given, if one is."""
        if size.assemblies is not None:
            room = Whole(0, limits.STOCK_SIZE - self.smallest_size).checked("--assemblies", size.assemblies)
            return self.with_modules(self.smallest_size + room)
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
    @for_all_sizes
    def allowed(self) -> AllowedModules:
        binding = (rule for rule in self.rules if self.module_rules == "all" or rule.kind != REQUIRES)
        return AllowedModules(binding, len(self.components), self.max_module_size)

    @property
    @for_all_sizes
    def table(self) -> tuple[Rows, Integers]:
        """Every product that a stock must build, with zero demand for those that nobody listed."""
        if self.cover == "listed":
            return self.products, self.weights
        if self.allowed.requirements:
            implied = legal_products(self.rules, len(self.components))
        else:
            # A stock that builds each single component builds everything.
            implied = bits.singles(range(len(self.components)), self.words)
        return with_unlisted(self.products, self.weights, implied)

    @property
    @for_all_sizes
    def basic_modules(self) -> Rows:
        """The smallest legal modules that build every product: with no `requires` rule, the singles."""
        modules = basic_modules(self.table[0], self.allowed.rules, len(self.components))
        if self.allowed.has_module_rules and not (is_allowed := self.allowed.allows(modules)).all():
            raise self._forced_and_forbidden(modules[~is_allowed][-1:])
        return modules

    def _forced_and_forbidden(self, module: Rows) -> InputError:
        (number,) = bits.to_numbers(module)
        forcing = [rule for rule in self.allowed.requirements if bits.holds(number, rule.subject)]
        return InputError(
            f"{listing(repr(rule.text(self.components)) for rule in forcing)} can be met only by a module with "
            f"{module_text(self.names(module)[0])}, and that breaks {self.allowed.objection(number, self.components)}. "
            "Change one of them, or use --module-rules exclusions to let each component be stocked alone."
        )

    def without_module_rules(self) -> "Instance":
        """Today's stock exists, whatever they say."""
        if not self.allowed.has_module_rules:
            return self
        return replace(self, rules=tuple(of_products(self.rules)), max_module_size=None)

    @property
    @for_all_sizes
    def pinned_modules(self) -> Rows:
        """Products that cannot be split, and so are in every stock."""
        products, _ = self.table
        return self.basic_modules[bits.among(self.basic_modules, products)]

    @property
    @for_all_sizes
    def fingerprint(self) -> str:
        """Equal for problems that differ at most in name and stock size."""
        terms = terms_of(self)
        first_terms = [terms.pop(name) for name in _TERMS_OF_THE_FIRST_RELEASE]
        text = repr((self.components, sorted(self.rule_texts), *first_terms))
        # A later term counts only where it is used, so that earlier releases' sweeps are still recognised.
        for name, value in terms.items():
            if value != options_of(Terms)[name].default:
                text += repr(value) if name == "on_time" else f", {name}={value!r}"
        return hashlib.sha256(text.encode() + self.products.tobytes() + self.weights.tobytes()).hexdigest()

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
