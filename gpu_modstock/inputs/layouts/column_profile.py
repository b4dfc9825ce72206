"""What a column's content says about it, whatever its name: what repeats, what counts lines, what is constant."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..decoding.grid import BLANK, Codes, Grid, pair_keys
from ..decoding.numbers import parse_number
from ..decoding.vocabulary import flag_value, is_records

# A column with more kinds of value than this is neither flags nor choices.
MOST_KINDS = 512
# Article numbers mostly have three digits or more. Smaller numbers are more likely amounts.
_SMALLEST_CODE = 100
# Longer runs of digits are rare, and are left to the careful parser.
_MOST_PLAIN_DIGITS = 30
# Matching is slow, and the commonest texts speak for the rest.
_TEXTS_LOOKED_AT = 50
# Fewer rows may run in order by chance.
_ENOUGH_FOR_AN_ORDER = 8
# Less than one, since `counts_lines` bears a few repeated numbers.
_LEAST_NUMBERS_A_LINE = 0.5
_MOSTLY_IN_ORDER = 0.9

_DATE = re.compile(r"\d{1,4}[-./ ]\d{1,2}[-./ ]\d{1,4}([ T].*)?|\d\d?:\d\d(:\d\d)?")
_DECIMAL = re.compile(r"\D?-?\d+[.,]\d{1,2} ?\D?")
_WITH_A_UNIT = re.compile(r"\d[\d/.,\- ]* [^\W\d]{1,6}( \w+)?|\d+/\d+")


class ColumnProfile:
    def __init__(self, grid: Grid, cells: Codes) -> None:
        self._grid = grid
        self.cells = cells
        codes, counts = np.unique(cells, return_counts=True)
        self.blanks = int(counts[codes == BLANK].sum())
        ranked = np.argsort(-counts, kind="stable")
        ranked = ranked[codes[ranked] != BLANK]
        self._codes = codes[ranked]
        self._counts = counts[ranked]
        self.kinds = len(self._codes)

    @cached_property
    def texts(self) -> list[str]:
        """The commonest, which tell what a column is."""
        return [self._grid.texts[code] for code in self._codes[:MOST_KINDS].tolist()]

    @cached_property
    def _flag_counts(self) -> Counter[bool | None]:
        counts = Counter[bool | None]()
        for text, count in zip(self.texts, self._counts.tolist(), strict=False):
            counts[flag_value(text)] += count
        return counts

    @property
    def yes(self) -> int:
        return self._flag_counts[True]

    @property
    def no(self) -> int:
        return self._flag_counts[False]

    @property
    def other(self) -> int:
        return len(self.cells) - self.blanks - self.yes - self.no

    def count(self, test: Callable[[str], object]) -> int:
        """The cells that pass a test, of those with one of the commonest texts."""
        return sum(count for text, count in zip(self.texts, self._counts.tolist(), strict=False) if test(text))

    @cached_property
    def other_texts(self) -> list[str]:
        return [text for text in self.texts if flag_value(text) is None]

    @property
    def says_yes(self) -> NDArray[np.bool_]:
        """For each cell of a column of flags."""
        found = np.zeros(len(self.cells), np.bool_)
        for code, text in zip(self._codes.tolist(), self.texts, strict=True):
            if flag_value(text):
                found |= self.cells == code
        return found

    @property
    def is_flags(self) -> bool:
        return self.other == 0 and self.yes + self.no > 0

    @property
    def is_constant(self) -> bool:
        return self.kinds + bool(self.blanks) <= 1

    @property
    def is_unique(self) -> bool:
        return self.kinds == len(self.cells)

    @property
    def is_coded(self) -> bool:
        """Whole numbers around 0 and 1, such as the variants of an option."""
        return self.yes + self.no > 0 and all(re.fullmatch(r"-?\d{1,3}", text) for text in self.other_texts)

    @property
    def has_strays(self) -> bool:
        """Flags but for a few cells."""
        flags = self.yes + self.no
        if not self.other or not flags:
            return False
        varied = bool(self.no or self.blanks)
        if len(self.other_texts) <= 2 and (varied or self.other == 1):
            return self.other <= flags and 2 * self.other <= len(self.cells)
        return varied and 10 * self.other <= flags

    @cached_property
    def values(self) -> NDArray[np.float64] | None:
        """Each cell's number, with zero for a blank; None unless all are numbers."""
        found = np.zeros(int(self._codes.max(initial=0)) + 1)
        for code in self._codes.tolist():
            value = _number_by_either_mark(self._grid.texts[code])
            if value is None:
                return None
            found[code] = value
        return found[self.cells] if self.kinds else None

    @property
    def is_whole(self) -> bool:
        return self.values is not None and bool((self.values == np.rint(self.values)).all())

    @property
    def is_small_numbers(self) -> bool:
        return self.values is not None and bool(self.values.max() < _SMALLEST_CODE)

    @cached_property
    def is_measure(self) -> bool:
        """Prices, weights, dates and times, which are seldom names."""
        return self._are_mostly(lambda text: _DATE.fullmatch(text) or _DECIMAL.fullmatch(text))

    @property
    def holds_records(self) -> bool:
        return any(map(is_records, self.texts[:_TEXTS_LOOKED_AT]))

    @property
    def is_dates(self) -> bool:
        return self._are_mostly(_DATE.fullmatch)

    def _are_mostly(self, test: Callable[[str], object]) -> bool:
        texts = self.texts[:_TEXTS_LOOKED_AT]
        return 2 * sum(bool(test(text)) for text in texts) > len(texts)

    @property
    def runs_in_order(self) -> bool:
        """Whether it is never absent, and mostly stays or goes up by one, as the days or months of a log do."""
        if self.values is None or self.values.min() <= 0 or self.kinds < 2 or len(self.cells) < _ENOUGH_FOR_AN_ORDER:
            return False
        return bool(np.isin(np.diff(self.values), (0, 1)).mean() >= _MOSTLY_IN_ORDER)

    def restarts_with(self, order_codes: Codes) -> bool:
        """Whether it numbers each order's lines, and not the whole file's."""
        # A quick test spares a sort for each of a wide table's flags: an order's lines need a number each.
        mean_lines = len(order_codes) / int(np.count_nonzero(np.bincount(order_codes)))
        has_enough_numbers = self.kinds >= _LEAST_NUMBERS_A_LINE * mean_lines
        return has_enough_numbers and not self.is_unique and self.counts_lines(order_codes)

    @cached_property
    def filled_down(self) -> Codes:
        return filled_down(self.cells)

    @cached_property
    def is_grouped(self) -> bool:
        """Whether equal values stand together."""
        return int(np.count_nonzero(np.diff(self.filled_down))) + 1 <= 1.05 * self.kinds

    def counts_lines(self, order_codes: Codes | None = None) -> bool:
        """Whether it rises by one step from line to line: down the file, or within each order."""
        if self.values is None or not self.is_whole or len(self.cells) < 3:
            return False
        order = np.arange(len(self.cells)) if order_codes is None else np.argsort(order_codes, kind="stable")
        within = np.ones(len(order) - 1, np.bool_) if order_codes is None else np.diff(order_codes[order]) == 0
        steps = np.diff(self.values[order])[within]
        if not len(steps) or np.count_nonzero(steps <= 0) > len(steps) // 20:
            return False
        # A line may have been deleted here and there. Sorted item numbers rise too, but begin anywhere.
        starts = self.values[order][np.append(True, ~within)]
        step = np.median(steps)
        alike = np.mean(starts == np.median(starts)) >= 0.8 or len(starts) * 20 < len(order)
        return bool(step > 0 and np.mean(steps == step) >= (0.6 if step % 10 == 0 else 0.9) and alike)


def _number_by_either_mark(text: str) -> float | None:
    if text.isdecimal() and len(text) < _MOST_PLAIN_DIGITS:  # the usual case, and far quicker
        return float(text)
    value = parse_number(text, ".")
    return parse_number(text, ",") if value is None else value


def filled_down(cells: Codes) -> Codes:
    return cells[np.maximum.accumulate(np.where(cells != BLANK, np.arange(len(cells)), 0))]


def pair_count(one: Codes, other: Codes) -> int:
    return len(np.unique(pair_keys(one, other)))


def joint_codes(columns: list[Codes]) -> Codes:
    """One code for each combination of the columns' cells. Those of several columns count from 1."""
    joint = columns[0]
    for column in columns[1:]:
        _, places = np.unique(pair_keys(joint, column), return_inverse=True)
        joint = places.astype(np.int32) + 1
    return joint


def is_amount_or_date(text: str) -> bool:
    return any(pattern.fullmatch(text) for pattern in (_DATE, _DECIMAL, _WITH_A_UNIT))


def shape_of(text: str) -> str:
    return re.sub(r"\d+", "0", text) if len(text) > 1 or text.isdecimal() else "A"


def are_serial(texts: Iterable[str]) -> bool:
    """Whether they differ only in their numbers, or are single letters: names that were counted out."""
    shapes = Counter(map(shape_of, texts))
    return shapes.total() > 1 and max(shapes.values()) >= 0.9 * shapes.total()
