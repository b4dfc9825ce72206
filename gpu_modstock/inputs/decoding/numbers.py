"""Numbers as people write them. One column has one convention, and an ambiguous one is never guessed silently."""

import math
import re
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ..ambiguity import Doubt
from .grid import Codes, Grid


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{thousands} '\u2019]\d{{3}})+|[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def parse_number(text: str, decimal: str) -> float | None:
    text = text.replace("\u2212", "-").removesuffix("%").strip()
    if accounting := re.fullmatch(r"\((.+)\)|(.+)-", text):
        text = "-" + (accounting[1] or accounting[2])
    if not _PATTERNS[decimal].fullmatch(text):
        return None
    value = float(re.sub(rf"[^\d{decimal}eE+-]", "", text).replace(",", "."))
    return value if math.isfinite(value) else None


def is_number(text: str) -> bool:
    return text.isdecimal() or any(parse_number(text, decimal) is not None for decimal in _PATTERNS)


def read_numbers(
    grid: Grid, codes: Codes, place: Callable[[int], str], what: str, decimal: str | None, notes: list[str]
) -> NDArray[np.float64]:
    """A column's values. `place` names a cell by its position, and `what` is the word for its content."""

    def refuse(bad: list[int], cause: str) -> InputError:
        position = int(np.flatnonzero(np.isin(codes, bad))[0])
        text = grid.texts[codes[position]]
        cause = f"{text!r} {cause}" if text else f"the {what} is missing. Fill it in, with 0 for none."
        return InputError(f"{place(position)}: {cause}")

    distinct = grid.distinct(codes).tolist()
    readings = {mark: [parse_number(grid.texts[code], mark) for code in distinct] for mark in decimal or _PATTERNS}
    unreadable = {
        mark: [c for c, value in zip(distinct, readings[mark], strict=True) if value is None] for mark in readings
    }
    if nonsense := list(set.intersection(*map(set, unreadable.values()))):
        raise refuse(
            nonsense, f"is not a number{f' with --decimal {decimal}' if decimal else ''}. Give the {what} as one."
        )
    marks = [mark for mark in readings if not unreadable[mark]]
    if not marks:
        raise refuse(min(unreadable.values(), key=len), "has another decimal mark than other rows. Use one throughout.")
    if len(marks) > 1 and readings["."] != readings[","]:
        unclear = [c for c, point, comma in zip(distinct, readings["."], readings[","], strict=True) if point != comma]
        if grid.separator != ",":
            error = refuse(
                unclear, "could have a decimal mark or a thousands separator. Give --decimal . or --decimal ,"
            )
            raise Doubt(str(error), [{"decimal": "."}, {"decimal": ","}])
        example = grid.texts[unclear[0]]
        notes.append(
            f"Read {example!r} as {parse_number(example, '.'):g}, as is usual in a comma-separated file. "
            "To change that, give --decimal ,"
        )
    percent = [code for code in distinct if grid.texts[code].endswith("%")]
    plain = [
        code
        for code, value in zip(distinct, readings[marks[0]], strict=True)
        if value and not grid.texts[code].endswith("%")
    ]
    if percent and plain:
        raise refuse(min(plain, percent, key=len), "mixes percentages with plain numbers. Use one kind throughout.")
    values = np.zeros(len(grid.texts))
    values[distinct] = readings[marks[0]]
    return values[codes] / (100 if percent else 1)
