"""Stock files: one module a line, with its components joined by `+`."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ...files import write_text
from ...model.instance import Groups, Instance, Module, Stock, module_text, spelled_out
from ..decoding.grid import clean
from .line_files import Line, NameIndex, read_lines

_NAME_OR_QUOTED = re.compile(r'\s*"(?:[^"]|"")*"\s*(?=\+|$)|[^+]*')


class _Names(NamedTuple):
    """A linked list, so that the readings of a long line share their ends."""

    first: str
    rest: "_Names | None"


def write_stock_file(path: Path, stock: Iterable[Iterable[str]], groups: Groups | None = None) -> None:
    """A group is written as all its members, so that the file stands alone."""
    write_text(path, "".join(module_text(spelled_out(module, groups)) + "\n" for module in stock))


def read_stock_file(path: Path, problem: Instance, notes: list[str]) -> Stock:
    """The modules as listed. They may name components that the problem lacks."""
    names = NameIndex([*problem.component_of, *problem.left_out])
    stock: dict[frozenset[str], tuple[Module, str]] = {}
    for line in read_lines(path, names, notes):
        module = _parse(line, names)
        if len(set(module)) < len(module):
            raise InputError(f"{line.place}: {line.text!r:.200} has a component twice. Name each once.")
        if frozenset(module) in stock:
            raise InputError(f"{line.place} repeats the module of {stock[frozenset(module)][1]}. Remove one.")
        stock[frozenset(module)] = module, line.place
    if not stock:
        raise InputError(f"{path} lists no module. Write one a line, with its components joined by +.")
    return [module for module, _ in stock.values()]


def _parse(line: Line, names: NameIndex) -> Module:
    without_comment = re.sub(r"\s+#.*", "", line.text)
    by_cells = list(map("+".join, line.cell_readings))
    for text in (line.text, without_comment, *by_cells):
        readings = _readings(text, names)
        if len(readings) > 1:
            raise InputError(
                f"{line.place}: {text!r} can be read as {readings[0]} or as {readings[1]}. "
                "Put each name in double quotes."
            )
        if readings:
            return readings[0]
    # Some name is not of these orders. The way to cut the line that gives the most known names is the likeliest.
    cuts = [_cut_at_pluses(text) for text in (without_comment.rstrip(",;\t "), *by_cells)]
    parts = max(cuts, key=lambda parts: sum(names.find(part) is not None for part in parts))
    if not all(parts):
        raise InputError(f"{line.place}: {line.text!r:.200} has a + with no name beside it. Remove it.")
    return tuple(names.find(part) or _unquoted(part) for part in parts)


def _cut_at_pluses(text: str) -> list[str]:
    parts = []
    position = 0
    while position <= len(text) and (found := _NAME_OR_QUOTED.match(text, position)):
        parts.append(found[0].strip())
        position = found.end() + 1
    return parts


def _unquoted(text: str) -> str:
    return clean(text[1:-1].replace('""', '"')) if re.fullmatch(r'".+"', text) else text


def _readings(text: str, names: NameIndex) -> list[Module]:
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
