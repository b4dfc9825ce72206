"""Rules as users write them: `a2 requires a1`, `a6 excludes a7`."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from ...errors import InputError
from ...model.rules import EXCLUDES, REQUIRES, Rule
from ...options.problem import RuleSource
from .line_files import Line, NameIndex, parse_lines, read_lines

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
    """A name may hold a keyword itself, so the line is cut at each in turn."""
    without_comment = re.sub(r"\s+#.*|[.,;\s]+$", "", line.text)
    unknown = []
    for text in (line.text, without_comment, *map(" ".join, line.cell_readings)):
        for keyword in _KEYWORD.finditer(text):
            before = text[: keyword.start()]
            after = text[keyword.end() :]
            subject = names.find(before)
            other = names.find(after)
            if subject is None:
                unknown.append(before)
            elif other is None:
                unknown.append(after)
            elif subject == other:
                raise InputError(f"{line.place}: {subject!r} stands on both sides of the rule. Correct or remove it.")
            else:
                return Rule(numbers[subject], keyword[1].lower(), numbers[other], line.place)
    if unknown:
        raise names.unknown(unknown[0], line.place)
    raise InputError(f"{line.place}: {line.text!r} is not a rule. Write 'A requires B' or 'A excludes B', one a line.")
