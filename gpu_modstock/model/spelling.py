"""Names that differ only in letter case are one.

Where a history and new orders differ so, the history's spelling wins.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace

from .groups import named_groups
from .instance import Instance


def other_spellings(names: Iterable[str], wanted: Collection[str]) -> dict[str, str]:
    """Return the wanted spelling of each name that has just one, which no other name has or would get."""
    alike: dict[str, tuple[set[str], set[str]]] = defaultdict(lambda: (set(), set()))
    for side, spellings in enumerate((names, wanted)):
        for name in spellings:
            alike[name.casefold()][side].add(name)
    return {min(own): min(other) for own, other in alike.values() if len(own) == len(other) == 1 and own != other}


def respelled(problem: Instance, wanted: Collection[str]) -> Instance:
    """Return a problem as it was read, with the wanted spellings of its items."""
    items = problem.lines.items if problem.lines else [name for members in problem.members for name in members]
    changes = other_spellings(items, wanted)
    if not changes:
        return problem
    groups = named_groups(tuple(changes.get(name, name) for name in members) for members in problem.members)
    lines = problem.lines and replace(problem.lines, items=tuple(changes.get(name, name) for name in items))
    return replace(problem, components=tuple(groups), groups=problem.groups and groups, lines=lines)
