"""Rules as users write them: `a2 requires a1`, `a6 excludes a7`."""

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from ...errors import InputError
from ...files import PathLike
from ...model.rules import EXCLUDES, REQUIRES, Rule
from .line_files import Line, NameIndex, parse_lines, read_lines

RuleSource = PathLike | Iterable[str]

_KEYWORD = re.compile(rf"(?<=\s)({REQUIRES}|{EXCLUDES})(?=\s)", re.IGNORECASE)


def read_rules(source: RuleSource, components: Sequence[str], notes: list[str]) -> list[Rule]:
    """From a file, or from a list of lines."""
    names = NameIndex(components)
    if isinstance(source, str | os.PathLike):
        lines = read_lines(Path(source), names, notes)
    else:
        lines = [line for line in parse_lines(source, "Rule") if line.text]
    numbers = {name: number for number, name in enumerate(components)}
    return [_parse(line, names, numbers) for line in lines]


def _parse(line: Line, names: NameIndex, numbers: dict[str, int]) -> Rule:
    unknown = None
    for text in (line.text, re.sub(r"\s+#.*|[.,;\s]+$", "", line.text), *map(" ".join, line.cell_readings)):
        for keyword in _KEYWORD.finditer(text):
            sides = text[: keyword.start()], text[keyword.end() :]
            subject, other = map(names.find, sides)
            if subject is None or other is None:
                unknown = unknown or sides[subject is not None]
            elif subject == other:
                raise InputError(f"{line.place}: {subject!r} stands on both sides of the rule. Correct or remove it.")
            else:
                return Rule(numbers[subject], keyword[1].lower(), numbers[other], line.place)
    if unknown is not None:
        raise names.unknown(unknown, line.place)
    raise InputError(f"{line.place}: {line.text!r} is not a rule. Write 'A requires B' or 'A excludes B', one a line.")
