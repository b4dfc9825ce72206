"""Turn an ambiguity into suggested readings. Each is tried before it is offered, and shown with what it would give."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ... import limits
from ...errors import InputError, SuggestedReading, UnclearInputError
from ...model.instance import Instance
from ...options.definition import flag_of
from ...options.reading import ReadOptions
from ...phrases import counted, listing, shortened
from ..ambiguity import Ambiguity, LayoutAmbiguity, Overrides
from ..decoding.grid import Grid

Reader = Callable[[ReadOptions, int], Instance]
"""Takes the options, and the most rows to read."""

# These bound the time that a refusal takes.
_TRIAL_ROWS = 50_000
_MOST_TRIALS = 80
_MOST_NESTED_AMBIGUITIES = 5
# And these its length.
_MOST_SUGGESTIONS = 12
_SHOWN_COLUMNS = 16
_SHOWN_ROWS = 4
_SHOWN_CHARACTERS = 24
_SHOWN_COMPONENTS = 4
_ROWS_TO_SHOW_FROM = 200


def read_or_suggest(read: Reader, load: Callable[[], Grid] | None, options: ReadOptions) -> Instance:
    try:
        return read(options, limits.ROWS)
    except Ambiguity as ambiguity:
        raise _with_suggestions(ambiguity, _Trials(read, options), load and _grid_if_clear(load)) from None


def _grid_if_clear(load: Callable[[], Grid]) -> Grid | None:
    try:
        return load()
    except Ambiguity:  # such as which sheet to read
        return None


class _Trials:
    """Tries each way to settle an ambiguity, depth first, since one way may lead to another ambiguity."""

    def __init__(self, read: Reader, options: ReadOptions) -> None:
        self._read = read
        self._options = options
        self._trials_left = _MOST_TRIALS
        self.errors: list[str] = []

    def readings(self, ambiguity: Ambiguity, so_far: Overrides, depth: int) -> Iterator[tuple[Overrides, Instance]]:
        if depth == _MOST_NESTED_AMBIGUITIES:
            return
        for way in ambiguity.ways:
            if self._trials_left == 0:
                return
            self._trials_left -= 1
            overrides = _merged(so_far, way)
            try:
                yield overrides, self._read_with(overrides)
            except Ambiguity as further:
                # With the columns that made it a table left out, what remains is no reading of this file.
                is_gutted = isinstance(further, LayoutAmbiguity) and "ignore_columns" in way
                if not is_gutted:
                    yield from self.readings(further, overrides, depth + 1)
            except InputError as error:
                self.errors.append(error.with_flags())

    def _read_with(self, overrides: Overrides) -> Instance:
        own = {name: getattr(self._options, name) for name in overrides}
        return self._read(replace(self._options, **_merged(own, overrides)), _TRIAL_ROWS)


def _with_suggestions(ambiguity: Ambiguity, trials: _Trials, grid: Grid | None) -> UnclearInputError:
    is_partial = grid is not None and len(grid) > _TRIAL_ROWS
    distinct: dict[str, SuggestedReading] = {}
    for overrides, problem in trials.readings(ambiguity, {}, 0):
        reading = SuggestedReading(overrides, _as_flags(overrides), _outcome(problem, is_partial))
        distinct.setdefault(problem.fingerprint, reading)
        if len(distinct) == _MOST_SUGGESTIONS:
            break
    lines = [ambiguity.with_flags()]
    if trials.errors and not distinct:
        lines.append(trials.errors[0])
    if grid:
        lines += _column_lines(grid)
    return UnclearInputError("\n".join(lines), list(distinct.values()))


def _merged(earlier: Overrides, later: Overrides) -> Overrides:
    """As on a command line: a flag that may be repeated adds up, and any other is replaced."""
    merged = dict(earlier)
    for name, value in later.items():
        merged[name] = (*earlier.get(name, ()), *value) if isinstance(value, tuple) else value
    return merged


def _as_flags(overrides: Overrides) -> list[str]:
    words = []
    for name, value in overrides.items():
        if isinstance(value, bool):
            words.append(flag_of(name if value else f"no_{name}"))
        elif isinstance(value, tuple):
            words += [word for each in value for word in (flag_of(name), str(each))]
        else:
            words += [flag_of(name), str(value)]
    return words


def _outcome(problem: Instance, is_partial: bool) -> str:
    components = f"{counted(len(problem.components), 'component')} ({listing(problem.components, _SHOWN_COMPONENTS)})"
    demand = f"total demand {problem.as_demand(problem.total_weight):,.10g}"
    scope = f", in the first {_TRIAL_ROWS:,} rows" if is_partial else ""
    return f"{components}, {counted(problem.product_count, 'product')}, {demand}{scope}"


def _column_lines(grid: Grid) -> list[str]:
    """How each column begins, leaving out short rows such as titles."""
    filled = np.flatnonzero(grid.filled[:_ROWS_TO_SHOW_FROM])
    longest = grid.lengths[filled].max(initial=0)
    rows = filled[2 * grid.lengths[filled] > longest][:_SHOWN_ROWS]
    width = int(grid.lengths[rows].max(initial=0))
    lines = ["Its columns begin:"]
    for column in range(min(width, _SHOWN_COLUMNS)):
        texts = [shortened(grid.texts[code], _SHOWN_CHARACTERS) for code in grid.column(column, rows).tolist()]
        lines.append(f"  {column + 1:2}: " + " | ".join(texts))
    if width > _SHOWN_COLUMNS:
        lines.append(f"  and {width - _SHOWN_COLUMNS:,} more")
    return lines
