"""Groups: components that are in exactly the same products, and are bought in as one.

Names that differ only in letter case are one name. Where a history and new orders differ so, the history's spelling
wins.
"""

import hashlib
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from ..base import limits
from ..base.errors import InputError
from . import bits
from .bits import Flags, Integers
from .problem import Groups, Module, PastDemand, Problem
from .quantities import Lines, split_lot
from .rules import Rule, excluded_sets, rules_between


def named_groups(groups: Iterable[Module]) -> Groups:
    """Give each group a short name, after its first member."""
    groups = list(groups)
    taken = {member for members in groups for member in members}
    named = {}
    for members in groups:
        name = members[0]
        if len(members) > 1:
            name = " & ".join(members) if len(members) == 2 else f"{name} & {len(members) - 1} more"
            while name in taken:
                name += " (group)"
            taken.add(name)
        named[name] = members
    return named


def numbered_alike(keys: Iterable[Hashable]) -> Integers:
    """Give equal keys the same number, in order of first appearance."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)


def digest_of(holders: Flags) -> bytes:
    """Return a digest that stands for a component's column, which may be too long to keep."""
    return hashlib.blake2b(np.packbits(holders).tobytes(), digest_size=16).digest()


def group_numbers(problem: Problem) -> Integers:
    """Return the group that each component would be in."""
    columns = bits.columns(problem.products, range(len(problem.components)))
    numbers = numbered_alike(map(digest_of, columns))
    if problem.lines is not None:
        ratios = dict(zip(problem.lines.items, ratio_numbers(problem.lines).tolist(), strict=True))
        numbers = numbered_alike(
            zip(numbers.tolist(), (ratios[members[0]] for members in problem.members), strict=True)
        )
    return separated(numbers, problem.constraints)


def ratio_numbers(lines: Lines) -> Integers:
    """Number the items so that those with the same ratio to each other in every product have one number."""
    divisors = np.maximum(lines.common_divisors(), 1)
    multiples = (lines.amount[lines.of_item(item)] // divisor for item, divisor in enumerate(divisors))
    return numbered_alike(hashlib.blake2b(each.tobytes()).digest() for each in multiples)


def separated(groups: Integers, rules: Sequence[Rule]) -> Integers:
    """Split groups wherever module rules keep their members apart.

    Each member joins the first part that can take it.
    """
    module_rules = [rule for rule in rules if not rule.binds_products]
    if not module_rules:
        return groups
    excluded = excluded_sets(module_rules, len(groups))
    parts: dict[int, list[int]] = defaultdict(list)
    keys = []
    for component, group in enumerate(groups.tolist()):
        own = parts[group]
        place = next((at for at, part in enumerate(own) if not part & excluded[component]), len(own))
        if place == len(own):
            own.append(0)
        own[place] |= 1 << component
        keys.append((group, place))
    return numbered_alike(keys)


def group_count(problem: Problem) -> int:
    return int(group_numbers(problem).max()) + 1


def grouping_advice(problem: Problem, size: int) -> str:
    """Return a sentence that suggests grouping for too small a stock, or nothing if that would not help."""
    problem = problem.as_ordered
    count = group_count(problem)
    if count == len(problem.components) or (problem.cover == "legal" and count > size):
        return ""
    return f" With --group-identical, the {len(problem.components):,} components would be {count:,}."


def regrouped(problem: Problem, earlier: Sequence[Module]) -> Problem:
    """Return the problem in the groups of earlier orders, as far as its own orders leave those whole.

    A member that the earlier orders lacked joins none of their groups: the modules on the shelf do not contain it.
    """
    items = problem.component_of
    earlier_group = {split_lot(each, items)[0]: number for number, members in enumerate(earlier) for each in members}
    columns = group_numbers(problem).tolist()
    parts: dict[Hashable, list[str]] = defaultdict(list)
    source_of: dict[Hashable, int] = {}
    for component, members in enumerate(problem.members):
        for member in members:
            key = (columns[component], earlier_group.get(member, members[0]))
            parts[key].append(member)
            source_of.setdefault(key, component)
    if tuple(map(tuple, parts.values())) == problem.members:
        return problem
    if len(parts) > limits.COMPONENTS:
        raise InputError(
            f"In the stock's groups, {problem.name} has {len(parts):,} components; the limit is {limits.COMPONENTS}. "
            "Write the stock to a stock file, and give that."
        )
    return _in_groups(problem, named_groups(map(tuple, parts.values())), list(source_of.values()))


def split_groups(problem: Problem, earlier: Groups) -> list[str]:
    """Return the earlier groups of which some of the problem's products have only a part."""
    items = problem.component_of
    return [name for name, lots in earlier.items() if len({items.get(split_lot(each, items)[0]) for each in lots}) > 1]


def with_members_apart(problem: Problem, broken: Collection[str]) -> Problem:
    """Return the problem with each member of the broken groups as a component of its own."""
    parts = [
        (part, component)
        for component, (name, members) in enumerate(zip(problem.components, problem.members, strict=True))
        for part in ([(member,) for member in members] if name in broken else [members])
    ]
    return (
        _in_groups(problem, named_groups(part for part, _ in parts), [each for _, each in parts]) if broken else problem
    )


def _in_groups(problem: Problem, groups: Groups, sources: list[int]) -> Problem:
    """Make each group one component. `sources` has, for each group, a component that is in the same products."""
    rows = bits.select_components(problem.products, len(problem.components), sources)
    by_number = bits.number_order(rows) if problem.lines is None else np.arange(len(rows))
    new_number = {member: number for number, members in enumerate(groups.values()) for member in members}
    became = [sorted({new_number[member] for member in members}) for members in problem.members]
    past = problem.past and PastDemand(problem.past.weights[by_number], problem.past.scale)
    return replace(
        problem,
        components=tuple(groups),
        groups=groups,
        products=rows[by_number],
        weights=problem.weights[by_number],
        past=past,
        constraints=rules_between(problem.constraints, dict(enumerate(became))),
    )


def other_spellings(names: Iterable[str], wanted: Collection[str]) -> dict[str, str]:
    """Return the wanted spelling of each name that has just one, which no other name has or would get."""
    alike: dict[str, tuple[set[str], set[str]]] = defaultdict(lambda: (set(), set()))
    for side, spellings in enumerate((names, wanted)):
        for name in spellings:
            alike[name.casefold()][side].add(name)
    return {min(own): min(other) for own, other in alike.values() if len(own) == len(other) == 1 and own != other}


def respelled(problem: Problem, wanted: Collection[str]) -> Problem:
    """Return a problem as it was read, with the wanted spellings of its items."""
    items = problem.lines.items if problem.lines else [name for members in problem.members for name in members]
    changes = other_spellings(items, wanted)
    if not changes:
        return problem
    groups = named_groups(tuple(changes.get(name, name) for name in members) for members in problem.members)
    lines = problem.lines and replace(problem.lines, items=tuple(changes.get(name, name) for name in items))
    return replace(problem, components=tuple(groups), groups=problem.groups and groups, lines=lines)
