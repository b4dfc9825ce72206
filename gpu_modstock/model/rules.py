"""The lines of a rule file, and the products that they allow. allowed.py has what they say of modules."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .. import limits
from ..errors import InputError
from . import bits
from .bits import Flags, Rows
from .names import module_text

REQUIRES = "requires"
EXCLUDES = "excludes"
# These bind only modules, and never make a product illegal.
APART = "apart from"
ALONE = "alone"
ZONE = "zone"
KINDS = (REQUIRES, EXCLUDES, APART, ALONE, ZONE)

# As a set of components, -1 has every bit.
_EVERYTHING = -1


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
        """Of a rule that binds products."""
        has_other = bits.has(rows, self.other)
        return bits.has(rows, self.subject) & (has_other if self.kind == EXCLUDES else ~has_other)


def of_products(rules: Iterable[Rule]) -> list[Rule]:
    return [rule for rule in rules if rule.binds_products]


def rule_texts(rules: Iterable[Rule], components: Sequence[str]) -> list[str]:
    """As lines of a rule file, with one for each zone."""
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
    """The distinct rules between the components that have a new number, in those numbers."""
    return rules_between(rules, {old: [new] for old, new in numbers.items()})


def rules_between(rules: Iterable[Rule], became: dict[int, list[int]]) -> tuple[Rule, ...]:
    """The distinct rules, where each component has become any number of others."""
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
    """Every non-empty product that obeys the rules."""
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
    """The pieces into which the products fall when cut wherever no `requires` rule joins them.

    No legal module splits a piece, so these are the smallest modules that build every product.
    With no `requires` rule they are the single components.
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
    """The sets of components that `requires` rules join, in either direction."""
    neighbours = _neighbours(rules)
    return sorted({_reach(component, neighbours, within=_EVERYTHING) for component in range(component_count)})


def requirement_sets(rules: Sequence[Rule], component_count: int) -> tuple[list[int], list[int]]:
    """For each component: all that it needs at any remove, and those that need it directly."""
    needs = _links((rule.subject, rule.other) for rule in rules if rule.kind == REQUIRES)
    needed_by = _links((rule.other, rule.subject) for rule in rules if rule.kind == REQUIRES)
    components = range(component_count)
    all_needed = [_reach(component, needs, within=_EVERYTHING) ^ (1 << component) for component in components]
    return all_needed, [needed_by.get(each, 0) for each in components]


def excluded_sets(rules: Sequence[Rule], component_count: int) -> list[int]:
    """For each component: those that may not share a module with it. However many the rules, it is one look-up."""
    pairs = [(rule.subject, rule.other) for rule in rules if rule.kind in (EXCLUDES, APART)]
    apart = _links(pairs + [(other, subject) for subject, other in pairs])
    everything = (1 << component_count) - 1
    excluded = [0] * component_count
    for region in regions(rules, component_count):
        for component in bits.members(region):
            excluded[component] = (everything ^ region) | apart.get(component, 0)
    return excluded


def regions(rules: Sequence[Rule], component_count: int) -> list[int]:
    """The sets that no module leaves: each component that is alone, each zone, and all the rest."""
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
    """The components that links lead to from one, by breadth-first search."""
    reached = frontier = 1 << start
    while frontier:
        found = 0
        for component in bits.members(frontier):
            found |= links.get(component, 0)
        frontier = found & within & ~reached
        reached |= frontier
    return reached
