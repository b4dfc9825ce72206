"""Rules, and the products and modules that they allow.

Whatever makes a module asks `AllowedModules`, and every answer is checked by it. Compiled code asks a twin:
backends/cpu/sets.py on the CPU, and kernels/hybrid/allowed.cuh on CUDA.
"""

import functools
import itertools
import operator
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..base import limits
from ..base.errors import InputError, ModstockError
from . import bits
from .bits import Flags, Rows
from .quantities import module_text

REQUIRES = "requires"
EXCLUDES = "excludes"
# These bind only modules, and never make a product illegal.
APART = "apart from"
ALONE = "alone"
ZONE = "zone"
KINDS = (REQUIRES, EXCLUDES, APART, ALONE, ZONE)

# As a set of components, -1 has every bit.
_EVERYTHING = -1

# Every subset of a dozen components.
_REMEMBERED_UNIONS = 2**12


@dataclass(frozen=True)
class Rule:
    """A rule between two components, given by index. One on a single component has it as `other` too."""

    subject: int
    kind: str
    other: int
    place: str = field(default="", compare=False)
    zone: str = ""

    @property
    def binds_products(self) -> bool:
        return self.kind in (REQUIRES, EXCLUDES)

    def text(self, components: Sequence[str]) -> str:
        if self.kind == ZONE:
            return f"{ZONE} {self.zone}: {components[self.subject]}"
        if self.kind == ALONE:
            return f"{components[self.subject]} {ALONE}"
        return f"{components[self.subject]} {self.kind} {components[self.other]}"

    def broken_by(self, rows: Rows) -> Flags:
        """Mark the rows that break this rule, which must be one that binds products."""
        has_other = bits.has(rows, self.other)
        return bits.has(rows, self.subject) & (has_other if self.kind == EXCLUDES else ~has_other)


def of_products(rules: Iterable[Rule]) -> list[Rule]:
    return [rule for rule in rules if rule.binds_products]


def rule_texts(rules: Iterable[Rule], components: Sequence[str]) -> list[str]:
    """Write rules as the lines of a rule file, with one line for each zone."""
    texts = []
    zones = defaultdict(list)
    for rule in rules:
        if rule.kind == ZONE:
            zones[rule.zone].append(rule.subject)
        else:
            texts.append(rule.text(components))
    for name, members in zones.items():
        texts.append(f"{ZONE} {name}: {module_text(components[member] for member in sorted(members))}")
    return texts


def obey(rows: Rows, rules: Iterable[Rule]) -> Flags:
    legal = np.ones(len(rows), np.bool_)
    for rule in of_products(rules):
        legal &= ~rule.broken_by(rows)
    return legal


def renumbered_rules(rules: Iterable[Rule], numbers: dict[int, int]) -> tuple[Rule, ...]:
    """Return the distinct rules between the components that have a new number, in those numbers."""
    return rules_between(rules, {old: [new] for old, new in numbers.items()})


def rules_between(rules: Iterable[Rule], became: dict[int, list[int]]) -> tuple[Rule, ...]:
    """Return the distinct rules, where each component has become any number of others."""
    carried = (
        replace(rule, subject=subject, other=other)
        for rule in rules
        for subject, other in itertools.product(became.get(rule.subject, ()), became.get(rule.other, ()))
        if (subject == other) == (rule.kind in (ALONE, ZONE))
    )
    return tuple(dict.fromkeys(carried))


def check_consistent(rules: Sequence[Rule], components: Sequence[str]) -> None:
    """Refuse rules under which some component can be in no product, or is in two zones."""
    zone_rules: dict[int, Rule] = {}
    for rule in rules:
        if rule.kind == ZONE and (first := zone_rules.setdefault(rule.subject, rule)) != rule:
            raise InputError(
                f"{rule.place} puts {components[rule.subject]!r} in the zone {rule.zone!r}, and {first.place} in "
                f"{first.zone!r}. A component is in one zone, so remove it from one."
            )
    rules = of_products(rules)
    needs = _links((rule.subject, rule.other) for rule in rules if rule.kind == REQUIRES)
    for component in sorted({rule.subject for rule in rules}):
        needed = _reach(component, needs, within=_EVERYTHING)
        for rule in rules:
            if rule.kind == EXCLUDES and bits.holds(needed, rule.subject) and bits.holds(needed, rule.other):
                chain = [other for other in rules if other.kind == REQUIRES and bits.holds(needed, other.subject)]
                stated = "; ".join(each.text(components) for each in [*chain, rule])
                raise InputError(
                    f"{rule.place}: the rules contradict each other, so no product could have "
                    f"{components[component]!r}: {stated}. Remove one of them."
                )


def legal_products(rules: Sequence[Rule], component_count: int) -> Rows:
    """Return every non-empty product that obeys the rules."""
    rules = of_products(rules)
    ruled = list(dict.fromkeys(component for rule in rules for component in (rule.subject, rule.other)))
    unruled = [component for component in range(component_count) if component not in ruled]
    words = bits.word_count(component_count)
    products = np.zeros((1, words), np.uint64)
    decided: set[int] = set()
    for component in ruled + unruled:
        doublings_left = min(len(unruled), component_count - len(decided))
        if len(products) << doublings_left > limits.PRODUCTS:
            raise InputError(
                f"With 'requires' rules, every legal product is checked, and these {component_count} components "
                f"allow too many (the limit is {limits.PRODUCTS:,}). Use --cover listed to check only the table's "
                "products, or --module-rules exclusions to let each component be stocked alone."
            )
        decided.add(component)
        products = np.concatenate([products, products | bits.singles([component], words)])
        settled = [
            rule for rule in rules if component in (rule.subject, rule.other) and {rule.subject, rule.other} <= decided
        ]
        products = products[obey(products, settled)]
    return products[1:]


def basic_modules(products: Rows, rules: Sequence[Rule], component_count: int) -> Rows:
    """Return the pieces into which the products fall when cut wherever no `requires` rule joins them.

    No legal module splits a piece, so these are the smallest modules that build every product. With no `requires` rule
    they are the single components.
    """
    neighbours = _neighbours(rules)
    words = products.shape[1]
    pieces: set[int] = set()
    for family in requirement_families(rules, component_count):
        if family.bit_count() == 1:
            pieces.add(family)
            continue
        within_family, _ = bits.distinct(products & bits.from_numbers([family], words))
        for left in bits.to_numbers(within_family):
            while left:
                piece = _reach(next(bits.members(left)), neighbours, within=left)
                pieces.add(piece)
                left ^= piece
    return bits.in_greedy_order(bits.from_numbers(pieces, words))


def requirement_families(rules: Sequence[Rule], component_count: int) -> list[int]:
    """Return the sets of components that `requires` rules join, in either direction."""
    neighbours = _neighbours(rules)
    return sorted({_reach(component, neighbours, within=_EVERYTHING) for component in range(component_count)})


def requirement_sets(rules: Sequence[Rule], component_count: int) -> tuple[list[int], list[int]]:
    """Return, for each component, all that it needs at any remove, and those that need it directly."""
    needs = _links((rule.subject, rule.other) for rule in rules if rule.kind == REQUIRES)
    needed_by = _links((rule.other, rule.subject) for rule in rules if rule.kind == REQUIRES)
    components = range(component_count)
    all_needed = [_reach(component, needs, within=_EVERYTHING) ^ (1 << component) for component in components]
    return all_needed, [needed_by.get(each, 0) for each in components]


def excluded_sets(rules: Sequence[Rule], component_count: int) -> list[int]:
    """Return, for each component, those that may not share a module with it.

    However many the rules, a test is then one look-up.
    """
    pairs = [(rule.subject, rule.other) for rule in rules if rule.kind in (EXCLUDES, APART)]
    apart = _links(pairs + [(other, subject) for subject, other in pairs])
    everything = (1 << component_count) - 1
    excluded = [0] * component_count
    for region in regions(rules, component_count):
        for component in bits.members(region):
            excluded[component] = (everything ^ region) | apart.get(component, 0)
    return excluded


def regions(rules: Sequence[Rule], component_count: int) -> list[int]:
    """Return the sets that no module leaves: each component that is alone, each zone, and all the rest."""
    names: dict[int, object] = {rule.subject: rule.zone for rule in rules if rule.kind == ZONE}
    names |= {rule.subject: rule.subject for rule in rules if rule.kind == ALONE}
    found: dict[object, int] = defaultdict(int)
    for component in range(component_count):
        found[names.get(component)] |= 1 << component
    return list(found.values())


def _neighbours(rules: Sequence[Rule]) -> dict[int, int]:
    pairs = [(rule.subject, rule.other) for rule in rules if rule.kind == REQUIRES]
    return _links(pairs + [(other, subject) for subject, other in pairs])


def _links(pairs: Iterable[tuple[int, int]]) -> dict[int, int]:
    links: dict[int, int] = {}
    for source, target in pairs:
        links[source] = links.get(source, 0) | (1 << target)
    return links


def _reach(start: int, links: dict[int, int], within: int) -> int:
    """Return the components that links lead to from `start`, by breadth-first search."""
    reached = frontier = 1 << start
    while frontier:
        found = 0
        for component in bits.members(frontier):
            found |= links.get(component, 0)
        frontier = found & within & ~reached
        reached |= frontier
    return reached


class AllowedRows(NamedTuple):
    """The rules on modules as arrays, which the compiled twins of `AllowedModules` read."""

    ruled: Rows
    """The components that are in some rule. The next three have a set for each component."""
    needs: Rows
    needed_by: Rows
    excludes: Rows
    most_components: int
    has_module_rules: int
    """Whether there are module rules.

    If so, many of the modules that moves propose are forbidden, and so are cut down, not just refused.
    """


def _union_over(sets: list[int]) -> Callable[[int], int]:
    """Return a function from some components to the union of their sets.

    Few components have rules, so its answers are cached.
    """

    @functools.lru_cache(_REMEMBERED_UNIONS)
    def union(components: int) -> int:
        return functools.reduce(operator.or_, (sets[each] for each in bits.members(components)), 0)

    return union


class AllowedModules:
    def __init__(self, rules: Iterable[Rule], component_count: int, most_components: int | None = None) -> None:
        """Index the rules, which must be those that bind modules."""
        self.rules = tuple(rules)
        self.most_components = most_components or component_count
        self.has_module_rules = most_components is not None or not all(rule.binds_products for rule in self.rules)
        self.requirements = [rule for rule in self.rules if rule.kind == REQUIRES]
        self._words = bits.word_count(component_count)
        self._needs, self._needed_by = requirement_sets(self.requirements, component_count)
        self._excludes = excluded_sets(self.rules, component_count)
        # A module that breaks any rule holds one of these.
        self._subjects = bits.number_of({rule.subject for rule in self.rules})
        self._required = bits.number_of({rule.other for rule in self.requirements})
        self._all_needed = _union_over(self._needs)
        self._all_dependants = _union_over(self._needed_by)
        self._all_excluded = _union_over(self._excludes)

    def allows(self, modules: Rows) -> Flags:
        is_allowed = bits.sizes(modules) <= self.most_components
        subjects = list(bits.members(self._subjects))
        for subject, has_it in zip(subjects, bits.columns(modules, subjects), strict=True):
            holders = modules[has_it]
            faults = (self.rows.needs[subject] & ~holders) | (self.rows.excludes[subject] & holders)
            is_allowed[has_it] &= ~faults.any(axis=1)
        return is_allowed

    def allows_one(self, module: int) -> bool:
        if module.bit_count() > self.most_components:
            return False
        subjects = module & self._subjects
        return not subjects or not (self._all_needed(subjects) & ~module or self._all_excluded(subjects) & module)

    def among(self, modules: Rows) -> Rows:
        return modules[self.allows(modules)]

    def completed(self, modules: Rows) -> Rows:
        """Add to each module all that its components require."""
        whole = modules.copy()
        for subject in {rule.subject for rule in self.requirements}:
            whole[bits.has(modules, subject)] |= self.rows.needs[subject]
        return whole

    def exposed_by(self, module: int) -> int:
        """Return the components outside a module that require one in it. The module could strand them."""
        return self._all_dependants(module & self._required) & ~module

    def with_requirements(self, component: int) -> int:
        return self._needs[component] | (1 << component)

    def excluded_by(self, module: int) -> int:
        return self._all_excluded(module)

    def rule_against(self, module: int) -> Rule | None:
        """Return a rule that a forbidden module breaks, or None if it is only too large."""
        for rule in self.rules:
            if not bits.holds(module, rule.subject):
                continue
            if rule.kind == ZONE:
                is_broken = any(self._zones.get(each) != rule.zone for each in bits.members(module))
            elif rule.kind == ALONE:
                is_broken = module.bit_count() > 1
            else:
                is_broken = bits.holds(module, rule.other) != (rule.kind == REQUIRES)
            if is_broken:
                return rule
        return None

    def objection(self, module: int, components: Sequence[str]) -> str:
        """Name the rule or the limit that a forbidden module breaks."""
        rule = self.rule_against(module)
        return f"--max-module-size {self.most_components}" if rule is None else f"the rule '{rule.text(components)}'"

    @cached_property
    def _zones(self) -> dict[int, str]:
        return {rule.subject: rule.zone for rule in self.rules if rule.kind == ZONE}

    def check_answer(self, stock: Rows) -> None:
        if not self.allows(stock).all():
            raise ModstockError("The stock found has a module that the rules forbid. Please report this fault.")

    @cached_property
    def families(self) -> list[int]:
        """The sets of components that `requires` rules join."""
        return requirement_families(self.rules, len(self._needs))

    @cached_property
    def rows(self) -> AllowedRows:
        ruled = self._subjects | self._required
        needs, needed_by, excludes = (
            bits.from_numbers(sets, self._words) for sets in (self._needs, self._needed_by, self._excludes)
        )
        return AllowedRows(
            bits.from_numbers([ruled], self._words)[0],
            needs,
            needed_by,
            excludes,
            self.most_components,
            int(self.has_module_rules),
        )
