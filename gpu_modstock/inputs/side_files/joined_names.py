"""Names joined by `+`. A name may hold a `+` itself, or stand in double quotes."""

import re
from typing import NamedTuple

from ...model.instance import Module
from ..decoding.grid import clean
from .line_files import NameIndex

_NAME_OR_QUOTED = re.compile(r'\s*"(?:[^"]|"")*"\s*(?=\+|$)|[^+]*')


class _Names(NamedTuple):
    """A linked list, so that the readings of a long line share their ends."""

    first: str
    rest: "_Names | None"


def cut_at_pluses(text: str) -> list[str]:
    parts = []
    position = 0
    while position <= len(text) and (found := _NAME_OR_QUOTED.match(text, position)):
        parts.append(found[0].strip())
        position = found.end() + 1
    return parts


def unquoted(text: str) -> str:
    return clean(text[1:-1].replace('""', '"')) if re.fullmatch(r'".+"', text) else text


def known_readings(text: str, names: NameIndex) -> list[Module]:
    """Up to two ways to split at `+` into known names. A name may hold a `+` itself."""
    parts = text.split("+")
    # By dynamic programming from the end: the ways to read the parts from each one on.
    ways_from: dict[int, list[_Names | None]] = {len(parts): [None]}
    for start in reversed(range(len(parts))):
        ways: list[_Names | None] = []
        last_end = min(start + 1 + names.most_pluses, len(parts))
        for end in range(start + 1, last_end + 1):
            name = names.find("+".join(parts[start:end]))
            if name is not None:
                ways += [_Names(name, rest) for rest in ways_from[end]]
        ways_from[start] = ways[:2]
    return list(map(_as_module, ways_from[0]))


def _as_module(names: _Names | None) -> Module:
    module = []
    while names is not None:
        module.append(names.first)
        names = names.rest
    return tuple(module)
