"""The problem: products with their demand, the stock size, and what a stock must do.

Every layer takes this one class. docs/reference.md lists the members that are promised to users.
"""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib import import_module
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from ..base import limits
from ..base.errors import InputError
from ..base.machine import Memo, for_all_sizes
from ..base.text import listing, printable
from ..options.definition import Whole, check_options
from ..options.problem import StockSize, Terms, terms_of
from . import bits
from .bits import Integers, Rows
from .demand import TaktLimit
from .quantities import ONE, Lines, lot_name, module_text, plain_number, split_lot
from .reading import OrderList, Reading
from .rules import REQUIRES, AllowedModules, Rule, basic_modules, legal_products, of_products, rule_texts

Module = tuple[str, ...]
Stock = list[Module]
Groups = dict[str, Module]
"""Each component's name, and its members."""
Contents = list[dict[str, Any]]
"""A module's items, each with an `item` and a `quantity`."""

_MEMOS_IN_USE: WeakValueDictionary[str, Memo] = WeakValueDictionary()


class FirstOrder(NamedTuple):
    """One of an input's first few, shown so that the user can check how it was read."""

    place: str
    components: Module
    demand: float


class PastDemand(NamedTuple):
    """The weights and scale before they were fitted to a forecast."""

    weights: Integers
    scale: float


class Lots(NamedTuple):
    """How a problem whose components are lots was made from the orders. The module `lots` explains them."""

    orders: "Problem"
    """The problem as it was read, with a component for each item."""
    product_of: Integers
    """For each of its products, the place of the product of lots that stands for it."""
    item: Integers
    """For each lot, its item: one of the components as read, or after those a loose item. Fillers have none."""
    amount: Integers
    singles: dict[str, int]
    """For each component as read, the lot whose single stands for it. The singles of the others do not count."""
    is_varied: bool
    """Whether an item comes in several quantities, so that true picks can do better than a cover by lots."""


@dataclass(frozen=True, eq=False, repr=False)
class Problem(Terms):
    """What to optimise. Get one from `read_problem`, `make_problem` or `generate`, not from this constructor."""

    name: str
    components: tuple[str, ...]
    products: Rows
    """The listed products, distinct and by rising number. With `lines`, two may differ only in those."""
    weights: Integers
    scale: float = 1.0
    """Demand times this is `weights`."""
    constraints: tuple[Rule, ...] = ()
    """The rules, by the numbers of their components."""
    modules: int | None = None
    groups: Groups | None = None
    """The groups, if components that always go together were made one."""
    left_out: tuple[str, ...] = ()
    """Components that the input names and the problem lacks."""
    past: PastDemand | None = None
    is_headed_as_shares: bool = False
    """Whether the heading of the demand's column says that it holds shares or percentages."""
    presence_only: bool = False
    """Whether the user asked that each item count once, whatever its quantity."""
    lines: Lines | None = None
    """The quantity of every item in every product, if some quantity is not one or some items are not components."""
    lots: Lots | None = None
    """The lots, if they are the components. The search takes such a problem in place of one with `lines`."""
    notes: tuple[str, ...] = ()
    """How the input was understood, and what was left out."""
    reading: Reading | None = None
    first_orders: tuple[FirstOrder, ...] = ()
    order_list: OrderList | None = None
    """The orders one by one, if a command asked for them."""
    memo: Memo = field(default_factory=Memo, init=False)
    """`with_modules` hands it on. Any other change begins a new one."""

    def __post_init__(self) -> None:
        check_options(self, Terms)
        object.__setattr__(self, "modules", StockSize(modules=self.modules).modules)
        object.__setattr__(self, "name", printable(str(self.name)))
        object.__setattr__(self, "notes", tuple(map(printable, self.notes)))

    def __repr__(self) -> str:
        size = f"{len(self.components)} components, {self.product_count:,} products"
        return f"<Problem {self.name!r}: {size}, modules={self.modules}>"

    @property
    def total_demand(self) -> float:
        return self.as_demand(self.total_weight)

    def demand(self) -> dict[Module, float]:
        """Return each listed product and its demand. An item's quantity is in its name, unless it is one."""
        products = self.product_names(np.arange(len(self.products)))
        return dict(zip(products, map(self.as_demand, self.weights.tolist()), strict=True))

    @property
    def pinned(self) -> NDArray[Any]:
        """The numbers of the modules that every stock must hold."""
        return self.as_numbers(self.pinned_modules)

    def candidates(self) -> NDArray[Any]:
        """Return the numbers of the modules that the paper's GA chooses from, with the pinned ones."""
        modules = import_module(".catalogue", __package__).candidate_modules(self).modules  # it imports this module
        return self.as_numbers(bits.in_greedy_order(np.concatenate([modules, self.pinned_modules])))

    def as_numbers(self, modules: Rows) -> NDArray[Any]:
        """Return modules as an array of their numbers. Past 63 components, it holds Python's own integers."""
        self.check_has_numbers()
        return np.array(bits.to_numbers(modules), np.int64 if len(self.components) < 64 else object)

    def check_has_numbers(self) -> None:
        if self.as_ordered.lines is not None:
            raise InputError(
                f"{self.name} has quantities or loose items, which module numbers cannot say. Read it with "
                "--presence-only, and without --top-items."
            )

    def with_reading(self, **changes: Any) -> "Problem":
        """Return the problem with these changes to the record of how it was read."""
        return replace(self, reading=replace(self.reading or Reading(), **changes))

    @property
    def product_count(self) -> int:
        """The number of distinct products with demand."""
        return int(np.count_nonzero(self.weights))

    @cached_property
    def members(self) -> tuple[Module, ...]:
        """The members of each component. Without groups, a component is its only member."""
        return tuple(spelled_out([name], self.groups) for name in self.components)

    @cached_property
    def component_of(self) -> dict[str, str]:
        """The component that each name stands for, whether that is its own name or a member's."""
        named = zip(self.components, self.members, strict=True)
        return {each: name for name, members in named for each in (name, *members)}

    @property
    def has_shares(self) -> bool:
        """Whether the demand is shares of the orders, and no count of them. Fractions that come to 1 or 100 are."""
        given = self.before_forecast()
        total = given.as_demand(given.total_weight)
        return self.is_headed_as_shares or (given.scale != 1 and (total < 2 or abs(total - 100) < 1))

    @property
    def rules(self) -> list[str]:
        return rule_texts(self.constraints, self.components)

    @property
    def singles_mean_operations(self) -> float:
        """The mean operations with no pre-assembled module."""
        return self.singles_operations / self.total_weight

    @property
    def singles_operations(self) -> int:
        """The demand-weighted operations with no pre-assembled module."""
        return int(self.weights @ (bits.sizes(self.products) + self.loose_counts - 1))

    @cached_property
    def loose_counts(self) -> Integers:
        """The number of loose items in each product. They are past `--top-items`, and so always picked singly."""
        if self.lines is None:
            return np.zeros(len(self.products), np.int64)
        is_loose = np.array([name not in self.component_of for name in self.lines.items])
        return np.bincount(self.lines.product[is_loose[self.lines.item]], minlength=len(self.products))

    @cached_property
    def as_ordered(self) -> "Problem":
        """The problem as users know it, with items for components."""
        if self.lots is None:
            return self
        limit: dict[str, Any] = {"max_operations": self.max_operations, "on_time": self.on_time}
        return replace(self.lots.orders, name=self.name, modules=self.modules, **limit)

    @property
    def filler_count(self) -> int:
        """The number of last components that only take the place of a pick, and join no assembly."""
        return 0 if self.lots is None else len(self.components) - len(self.lots.item)

    @property
    def has_varied_lots(self) -> bool:
        return self.lots is not None and self.lots.is_varied

    @property
    def is_wide(self) -> bool:
        """Whether the search sees only some of the components."""
        return len(self.components) > limits.SEARCHED_COMPONENTS or self.filler_count > 0

    @property
    @for_all_sizes
    def extra_singles(self) -> Rows:
        """The singles that a search by lots needs beyond one for each item. Users never see or count them."""
        if self.lots is None:
            return self.no_modules
        return bits.singles(sorted(set(range(len(self.components))) - set(self.lots.singles.values())), self.words)

    def take_rates(self) -> dict[str, float]:
        """Return the share of demand that has each component."""
        weights = bits.weight_of_each(self.products, self.weights, len(self.components)).tolist()
        return {name: weight / self.total_weight for name, weight in zip(self.components, weights, strict=True)}

    def before_forecast(self) -> "Problem":
        if self.past is None:
            return self
        return replace(self, weights=self.past.weights, scale=self.past.scale, past=None)

    def with_modules(self, modules: int | None) -> "Problem":
        """Return the same problem at another stock size.

        Args:
            modules: How many modules to stock. Single components count.
        """
        resized = replace(self, modules=modules)
        object.__setattr__(resized, "memo", self.memo)
        return resized

    @for_all_sizes
    def with_only_listed(self) -> "Problem":
        """Return the problem without the legal products that nobody listed, to score a stock that builds them."""
        return self if self.has_varied_lots else replace(self, cover="listed")

    def with_stock_size(self, size: int) -> "Problem":
        """Return the same problem at the size of a stock that has the extra singles too."""
        return self.with_modules(size - len(self.extra_singles))

    def sharing_work(self) -> "Problem":
        """Take over the memo of any equal problem that is in use, and return this one.

        Each of a sweep's histories has its own copy of the problem.
        """
        object.__setattr__(self, "memo", _MEMOS_IN_USE.setdefault(self.fingerprint, self.memo))
        return self

    @property
    def smallest_size(self) -> int:
        """The modules that every stock needs, or under `--cover listed`, the smallest that build everything."""
        return len(self.basic_modules) - len(self.extra_singles)

    @property
    def may_lack_a_feasible_stock(self) -> bool:
        """Whether a feasible stock must be sought first, since the singles do not fit or may miss a limit."""
        return self.modules is None or self.max_operations is not None or self.modules < self.smallest_size

    def with_size(self, size: StockSize) -> "Problem":
        """Return the same problem at the size given, if one is."""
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
        """Refuse `--on-time` without a limit.

        This is not done as the problem is read, because a sweep may bring its own limits.
        """
        if self.on_time < 1 and self.max_operations is None:
            raise InputError("--on-time is the share of the demand that must meet a limit. Give --max-operations too.")

    @property
    def no_modules(self) -> Rows:
        return np.zeros((0, self.words), np.uint64)

    @property
    def stock_size(self) -> int:
        """The modules in a stock as the search holds it, with the extra singles."""
        if self.modules is None:
            raise InputError(
                f"{self.name}: say how many modules to stock with --modules or --assemblies. "
                f"Single components count, so try more than {self.smallest_size}. "
                "Or let --smallest find the fewest that meet --max-operations."
            )
        return self.modules + len(self.extra_singles)

    @property
    @for_all_sizes
    def allowed(self) -> AllowedModules:
        binding = (rule for rule in self.constraints if self.module_rules == "all" or rule.kind != REQUIRES)
        return AllowedModules(binding, len(self.components), self.max_module_size)

    @property
    @for_all_sizes
    def table(self) -> tuple[Rows, Integers]:
        """The products that a stock must build, and their weights. Those that nobody listed have zero weight."""
        if self.cover == "listed" and self.lots is None:
            return self.products, self.weights
        if self.cover == "listed":
            implied = self.extra_singles
        elif self.allowed.requirements:
            legal = legal_products(self.constraints, len(self.components) - self.filler_count)
            implied = np.concatenate([np.pad(legal, ((0, 0), (0, self.words - legal.shape[1]))), self.extra_singles])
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

    def without_module_rules(self) -> "Problem":
        """Return the problem without its module rules, for scoring today's stock.

        That stock exists, whatever they say.
        """
        if not self.allowed.has_module_rules:
            return self
        return replace(self, constraints=tuple(of_products(self.constraints)), max_module_size=None)

    @property
    @for_all_sizes
    def pinned_modules(self) -> Rows:
        """The products that cannot be split, and so are in every stock."""
        products, _ = self.table
        return self.basic_modules[bits.among(self.basic_modules, products)]

    @property
    @for_all_sizes
    def fingerprint(self) -> str:
        """A digest that is equal for problems that differ at most in name and stock size."""
        text = repr((self.components, sorted(self.rules), terms_of(self)))
        if lines := self.as_ordered.lines:
            text += lines.digest + self.as_ordered.weights.tobytes().hex()
        return hashlib.sha256(text.encode() + self.products.tobytes() + self.weights.tobytes()).hexdigest()

    def as_demand(self, weight: int) -> float:
        return weight if self.scale == 1 else weight / self.scale

    def names(self, rows: Rows) -> Stock:
        return [tuple(self.components[index] for index in bits.members(number)) for number in bits.to_numbers(rows)]

    def product_names(self, places: Integers) -> Stock:
        """Return some of the products that were ordered, each item with its quantity."""
        ordered = self.as_ordered
        return ordered.lines.names(places) if ordered.lines else ordered.names(ordered.products[places])

    def shown(self, stock: Rows) -> Rows:
        """Return a stock without the extra singles."""
        return stock if self.lots is None else stock[~bits.among(stock, self.extra_singles)]

    def stock_names(self, stock: Rows) -> Stock:
        """Return a stock as users see it. A single goes by its item's name, since any quantity of it is one pick."""
        if self.lots is None:
            return self.names(stock)
        item_of: dict[Module, Module] = {(self.components[lot],): (item,) for item, lot in self.lots.singles.items()}
        return [item_of.get(module, module) for module in self.names(self.shown(stock))]

    def contents(self, stock: Stock) -> list[Contents]:
        """Return each module's items and their quantities, with every member of a group."""
        ordered = self.as_ordered
        items = {*ordered.component_of, *ordered.left_out}
        lots = ([split_lot(name, items) for name in spelled_out(module, self.groups)] for module in stock)
        return [[{"item": item, "quantity": plain_number(amount / ONE)} for item, amount in each] for each in lots]


def checked_problem(problem: object) -> Problem:
    if not isinstance(problem, Problem):
        raise InputError(f"{problem!r:.60} is not a problem. Get one from read_problem or make_problem.")
    return problem


def with_unlisted(products: Rows, weights: Integers, implied: Rows) -> tuple[Rows, Integers]:
    """Append to the table those of the implied products that it lacks, with zero demand."""
    unlisted = implied[~bits.among(implied, products)]
    return np.concatenate([products, unlisted]), np.pad(weights, (0, len(unlisted)))


def spelled_out(module: Iterable[str], groups: Groups | None) -> Module:
    """Return a module with each group's members in its place. A lot of a group has so many times its members."""
    if not groups:
        return tuple(module)
    members: list[str] = []
    for name in module:
        group, amount = split_lot(name, groups)
        if amount == ONE or group not in groups:
            members += groups.get(name, (name,))
        else:
            lots = (split_lot(member, [group]) for member in groups[group])
            members += [lot_name(item, each * amount // ONE) for item, each in lots]
    return tuple(members)


def groups_as_lists(groups: Groups | None) -> dict[str, list[str]] | None:
    return None if groups is None else {name: list(members) for name, members in groups.items()}
