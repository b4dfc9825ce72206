"""What a planner must do to get from today's stock to a new one."""

from dataclasses import dataclass

import numpy as np

from . import bits
from .assembly import assemble_greedily
from .bits import Flags, Rows
from .instance import Instance, Stock


def are_changes(stock: Rows, today: Rows) -> Flags:
    """A change is an assembly that today's stock lacks. Singles are never changes, and retiring is free."""
    return (bits.sizes(stock) > 1) & (bits.positions(stock, today) < 0)


def change_count(stock: Rows, today: Rows) -> int:
    return int(np.count_nonzero(are_changes(stock, today)))


def lacking_singles(problem: Instance, today: Rows) -> Rows:
    basics = problem.basic_modules
    return basics[(bits.sizes(basics) == 1) & ~bits.among(basics, today)]


def singles_to_add(problem: Instance, today: Rows) -> tuple[Rows, Rows]:
    """Of those that today's stock lacks: the ones without which some product cannot be built, and the others."""
    lacking = lacking_singles(problem, today)
    if not len(lacking):
        return lacking, lacking
    assembly = assemble_greedily(*problem.table, bits.in_greedy_order(np.concatenate([today, lacking])))
    is_needed = bits.among(lacking, assembly.stock[[len(users) > 0 for users in assembly.users]])
    return lacking[is_needed], lacking[~is_needed]


@dataclass(frozen=True)
class Changes:
    kept: Stock
    added: Stock
    retired: Stock

    @classmethod
    def between(cls, today: Stock, new: Stock) -> "Changes":
        in_today = set(map(frozenset, today))
        in_new = set(map(frozenset, new))
        return cls(
            kept=[module for module in new if frozenset(module) in in_today],
            added=[module for module in new if frozenset(module) not in in_today],
            retired=[module for module in today if frozenset(module) not in in_new],
        )

    @property
    def today(self) -> Stock:
        return self.kept + self.retired

    @property
    def count(self) -> int:
        return len(self.of_assemblies().added)

    def of_assemblies(self) -> "Changes":
        return Changes(*([module for module in modules if len(module) > 1] for modules in vars(self).values()))

    def as_dict(self) -> dict[str, list[list[str]]]:
        return {name: [list(module) for module in modules] for name, modules in vars(self).items()}
