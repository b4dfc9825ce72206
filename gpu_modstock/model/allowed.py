"""Which modules may be stocked. Whatever makes a module asks here, and every answer is checked here.

Compiled code asks a twin: compiled/allowed.py on the CPU, and kernels/hybrid/allowed.cuh on CUDA.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..errors import ModstockError
from . import bits
from .bits import Flags, Rows
from .rules import REQUIRES, Rule, relation_sets, requirement_families


class AllowedRows(NamedTuple):
    """What the twins read."""

    ruled: Rows
    """The components that are in some rule. The next three have a set for each component."""
    needs: Rows
    needed_by: Rows
    excludes: Rows


class AllowedModules:
    def __init__(self, rules: Iterable[Rule], component_count: int) -> None:
        """`rules` are those that bind modules."""
        self.rules = tuple(rules)
        self.requirements = [rule for rule in self.rules if rule.kind == REQUIRES]
        self._words = bits.word_count(component_count)
        self._needs, self._needed_by, self._excludes = relation_sets(self.rules, component_count)
        self._subjects = bits.number_of({rule.subject for rule in self.rules})

    def allows(self, modules: Rows) -> Flags:
        is_allowed = np.ones(len(modules), np.bool_)
        subjects = list(bits.members(self._subjects))
        for subject, has_it in zip(subjects, bits.columns(modules, subjects), strict=True):
            holders = modules[has_it]
            faults = (self.rows.needs[subject] & ~holders) | (self.rows.excludes[subject] & holders)
            is_allowed[has_it] &= ~faults.any(axis=1)
        return is_allowed

    def allows_one(self, module: int) -> bool:
        if not module & self._subjects:
            return True
        subjects = bits.members(module & self._subjects)
        return not any(self._needs[each] & ~module or self._excludes[each] & module for each in subjects)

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
        if not self.requirements:
            return 0
        dependants = 0
        for component in bits.members(module):
            dependants |= self._needed_by[component]
        return dependants & ~module

    def rule_against(self, module: Rows) -> Rule:
        """Of a module that is not allowed."""
        return next(rule for rule in self.rules if rule.broken_by(module[None])[0])

    def check_answer(self, stock: Rows) -> None:
        if not self.allows(stock).all():
            raise ModstockError("The stock found has a module that the rules forbid. Please report this fault.")

    @cached_property
    def families(self) -> list[int]:
        """The sets of components that `requires` rules join."""
        return requirement_families(self.rules, len(self._needs))

    @cached_property
    def rows(self) -> AllowedRows:
        ruled = self._subjects | bits.number_of({rule.other for rule in self.requirements})
        relations = (bits.from_numbers(sets, self._words) for sets in (self._needs, self._needed_by, self._excludes))
        return AllowedRows(bits.from_numbers([ruled], self._words)[0], *relations)
