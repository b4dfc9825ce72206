"""Numbers as people write them. One column has one convention, and an ambiguous one is never guessed silently."""

import math
import re
from collections.abc import Callable, Iterable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ..ambiguity import Ambiguity
from .grid import Codes, Grid


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    in_thousands = rf"[1-9]\d{{0,2}}(?:[{thousands} '\u2019]\d{{3}})+"
    in_lakhs = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    whole = rf"\d+|{in_thousands}|{in_lakhs}"
    unsigned = rf"(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[+-]?(?:{unsigned})(?:[eE][+-]?\d+)?")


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
    grid: Grid, codes: Codes, place: Callable[[int], str], what: str, decimal: str | None
) -> NDArray[np.float64]:
    """A column's values. `place` names a cell by its position, and `what` is the word for its content."""
    column = _NumberColumn(grid, codes, place, what)
    by_code = column.values(column.decimal_mark(decimal))
    values = np.zeros(len(grid.texts))
    values[list(by_code)] = list(by_code.values())
    return values[codes] / (100 if column.is_in_percent(by_code) else 1)


class _NumberColumn:
    """Each distinct text is parsed once for each decimal mark that is tried."""

    def __init__(self, grid: Grid, codes: Codes, place: Callable[[int], str], what: str) -> None:
        self._grid = grid
        self._codes = codes
        self._place = place
        self._what = what
        self._texts = {code: grid.texts[code] for code in grid.distinct(codes).tolist()}
        self.values = cache(self._parsed)

    def _parsed(self, mark: str) -> dict[int, float | None]:
        return {code: parse_number(text, mark) for code, text in self._texts.items()}

    def decimal_mark(self, given: str | None) -> str:
        tried = [given] if given else list(_PATTERNS)
        unreadable = {mark: {code for code, value in self.values(mark).items() if value is None} for mark in tried}
        if no_numbers := set.intersection(*unreadable.values()):
            with_mark = f" with --decimal {given}" if given else ""
            raise InputError(self._refusal(no_numbers, f"is not a number{with_mark}. Give the {self._what} as one."))
        possible = [mark for mark in tried if not unreadable[mark]]
        if not possible:
            fewer = min(unreadable.values(), key=len)
            raise InputError(self._refusal(fewer, "has another decimal mark than other rows. Use one throughout."))
        if len(possible) > 1 and (
            unclear := [at for at in self._texts if self.values(".")[at] != self.values(",")[at]]
        ):
            cause = "could have a decimal mark or a thousands separator. Give --decimal . or --decimal ,"
            raise Ambiguity(self._refusal(unclear, cause), [{"decimal": "."}, {"decimal": ","}])
        return possible[0]

    def is_in_percent(self, values: dict[int, float | None]) -> bool:
        """A zero needs no percent sign."""
        percent = [code for code, text in self._texts.items() if text.endswith("%")]
        plain = [code for code, text in self._texts.items() if values[code] and not text.endswith("%")]
        if percent and plain:
            fewer = min(plain, percent, key=len)
            raise InputError(self._refusal(fewer, "mixes percentages with plain numbers. Use one kind throughout."))
        return bool(percent)

    def _refusal(self, bad_codes: Iterable[int], cause: str) -> str:
        """Names the first cell with one of the codes."""
        position = int(np.isin(self._codes, list(bad_codes)).argmax())
        text = self._grid.texts[self._codes[position]]
        if not text:
            return f"{self._place(position)}: the {self._what} is missing. Fill it in, with 0 for none."
        return f"{self._place(position)}: {text!r} {cause}"
