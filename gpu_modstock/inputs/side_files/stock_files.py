"""Stock files: one module a line, with its components joined by `+`."""

import re
from collections.abc import Iterable
from pathlib import Path

from ...errors import InputError
from ...files import write_text
from ...model.instance import Groups, Instance, Module, Stock, spelled_out
from ...model.names import module_text
from .joined_names import cut_at_pluses, known_readings, unquoted
from .line_files import Line, NameIndex, read_lines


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
        readings = known_readings(text, names)
        if len(readings) > 1:
            raise InputError(
                f"{line.place}: {text!r} can be read as {readings[0]} or as {readings[1]}. "
                "Put each name in double quotes."
            )
        if readings:
            return readings[0]
    # Some name is not of these orders. The way to cut the line that gives the most known names is the likeliest.
    cuts = [cut_at_pluses(text) for text in (without_comment.rstrip(",;\t "), *by_cells)]
    parts = max(cuts, key=lambda parts: sum(names.find(part) is not None for part in parts))
    if not all(parts):
        raise InputError(f"{line.place}: {line.text!r:.200} has a + with no name beside it. Remove it.")
    return tuple(names.find(part) or unquoted(part) for part in parts)
