"""Which modules may be stocked. Whatever makes a module asks here, and every answer is checked here.

Compiled code asks a twin: compiled/allowed.py on the CPU, and kernels/hybrid/allowed.cuh on CUDA.
"""

import functools
import operator
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

from ..errors import ModstockError
from . import bits
from .bits import Flags, Rows
from .rules import ALONE, REQUIRES, ZONE, Rule, excluded_sets, requirement_families, requirement_sets

# Every subset of a dozen components.
_REMEMBERED_UNIONS = 2**12


class AllowedRows(NamedTuple):
    """What the twins read."""

    ruled: Rows
    """The components that are in some rule. The next three have a set for each component."""
    needs: Rows
    needed_by: Rows
    excludes: Rows
    most_components: int
    has_module_rules: int
    """Then many of the modules that moves propose are forbidden, and so are cut down, not just refused."""


def _union_over(sets: list[int]) -> Callable[[int], int]:
    """For some components, the union of their sets. Few components have rules, so the same questions recur."""

    @functools.lru_cache(_REMEMBERED_UNIONS)
    def union(components: int) -> int:
        return functools.reduce(operator.or_, (sets[each] for each in bits.members(components)), 0)

    return union


class AllowedModules:
    def __init__(self, rules: Iterable[Rule], component_count: int, most_components: int | None = None) -> None:
        """`rules` are those that bind modules."""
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
        """With all that their components require."""
        whole = modules.copy()
        for subject in {rule.subject for rule in self.requirements}:
            whole[bits.has(modules, subject)] |= self.rows.needs[subject]
        return whole

    def exposed_by(self, module: int) -> int:
        """The components outside a module that require one in it. It could strand them."""
        return self._all_dependants(module & self._required) & ~module

    def with_requirements(self, component: int) -> int:
        return self._needs[component] | (1 << component)

    def excluded_by(self, module: int) -> int:
        return self._all_excluded(module)

    def rule_against(self, module: int) -> Rule | None:
        """Of a module that is not allowed. None if it is only too large."""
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
        """What a module that is not allowed breaks."""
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
