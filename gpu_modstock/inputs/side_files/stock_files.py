"""Stock files: one module a line, with its components joined by `+`."""

import re
from collections.abc import Iterable
from pathlib import Path

from ...errors import InputError
from ...files import write_text
from ...model.instance import Instance, Module, Stock, module_text
from .line_files import Line, NameIndex, read_lines


def write_stock_file(path: Path, stock: Iterable[Iterable[str]]) -> None:
    write_text(path, "".join(module_text(module) + "\n" for module in stock))


def read_stock_file(path: Path, problem: Instance, notes: list[str]) -> Stock:
    """The modules as listed. They may name components that the problem's input had and the problem lacks."""
    names = NameIndex(problem.components + problem.left_out)
    stock: dict[frozenset[str], tuple[Module, str]] = {}
    for line in read_lines(path, names, notes):
        module = _parse(line, names)
        if len(set(module)) < len(module):
            raise InputError(f"{line.place}: {line.text!r} has a component twice. Name each once.")
        if frozenset(module) in stock:
            raise InputError(f"{line.place} repeats the module of {stock[frozenset(module)][1]}. Remove one.")
        stock[frozenset(module)] = module, line.place
    if not stock:
        raise InputError(f"{path} lists no module. Write one a line, with its components joined by +.")
    return [module for module, _ in stock.values()]


def _parse(line: Line, names: NameIndex) -> Module:
    for text in (line.text, re.sub(r"\s+#.*", "", line.text), *map("+".join, line.cell_readings)):
        readings = _readings(text, names)
        if len(readings) > 1:
            raise InputError(
                f"{line.place}: {text!r} can be read as {readings[0]} or as {readings[1]}. "
                "Put each name in double quotes."
            )
        if readings:
            return readings[0]
    parts = [part for part in line.text.split("+") if names.find(part.strip(",;")) is None] or [line.text]
    if not parts[0].strip():
        raise InputError(f"{line.place}: {line.text!r} has a + with no name beside it. Remove it.")
    raise names.unknown(parts[0], line.place)


def _readings(text: str, names: NameIndex) -> list[Module]:
    """Up to two ways to split at `+` into known names. A name may hold a `+` itself."""
    parts = text.split("+")
    # By dynamic programming from the end: the ways to read the parts from each one on.
    ways_from: dict[int, list[Module]] = {len(parts): [()]}
    for start in reversed(range(len(parts))):
        ways: list[Module] = []
        last_end = min(start + 1 + names.most_pluses, len(parts))
        for end in range(start + 1, last_end + 1):
            name = names.find("+".join(parts[start:end]))
            if name is not None:
                ways += [(name, *rest) for rest in ways_from[end]]
        ways_from[start] = ways[:2]
    return ways_from[0]
