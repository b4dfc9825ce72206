"""Turn an ambiguity into suggested readings. Each is tried before it is offered, and shown with what it would give."""

from collections import deque
from collections.abc import Callable

import numpy as np

from ..base.errors import InputError, SuggestedReading, UnclearInputError
from ..base.text import counted, listing, shortened
from ..model.problem import Problem
from ..options.definition import flag_of
from ..options.problem import ReadOptions
from .ambiguity import Ambiguity, Overrides, merged, with_overrides
from .grid import Grid

Reader = Callable[[ReadOptions, int | None], Problem]
"""Takes the options, and about the most cells to read."""

# This bounds the time that a refusal takes.
_TRIAL_CELLS = 300_000
_MOST_TRIALS = 24
# And these its length.
_MOST_SUGGESTIONS = 4
_SHOWN_COLUMNS = 16
_SHOWN_ROWS = 4
_SHOWN_CHARACTERS = 24
_SHOWN_COMPONENTS = 4
_ROWS_TO_SHOW_FROM = 200


def read_or_suggest(read: Reader, load: Callable[[], Grid] | None, options: ReadOptions) -> Problem:
    try:
        return read(options, None)
    except Ambiguity as ambiguity:
        raise _with_suggestions(ambiguity, read, options, load and _grid_if_clear(load)) from None


def _grid_if_clear(load: Callable[[], Grid]) -> Grid | None:
    try:
        return load()
    except Ambiguity:  # such as which sheet to read
        return None


def _with_suggestions(ambiguity: Ambiguity, read: Reader, options: ReadOptions, grid: Grid | None) -> UnclearInputError:
    def most_cells(tried: ReadOptions) -> int | None:
        """Return how many cells a trial reads. A chart is read whole, since its volumes may stand in its last row."""
        return None if tried.layout == "chart" else _TRIAL_CELLS

    sample = grid and grid.first_cells(_TRIAL_CELLS)
    sample_rows = None if sample is None or sample is grid else len(sample)
    distinct: dict[str, SuggestedReading] = {}
    errors = []
    # A way that leads to a further question is tried with the two likeliest answers at once, and with the others last.
    waiting = deque(ambiguity.ways)
    for _ in range(_MOST_TRIALS):
        if not waiting or len(distinct) == _MOST_SUGGESTIONS:
            break
        overrides = waiting.popleft()
        try:
            tried = with_overrides(options, overrides)
            problem = read(tried, most_cells(tried))
        except Ambiguity as further:
            answers = [both for way in further.ways if (both := merged(overrides, way)) != overrides]
            waiting.extendleft(answers[1::-1])
            waiting.extend(answers[2:])
        except InputError as error:
            errors.append(error.with_flags())
        else:
            outcome = _outcome(problem, sample_rows if most_cells(tried) else None)
            distinct.setdefault(problem.fingerprint, SuggestedReading(overrides, as_flags(overrides), outcome))
    lines = [ambiguity.with_flags(), *([] if distinct else errors[:1])]
    if grid:
        lines += _column_lines(grid)
    return UnclearInputError("\n".join(lines), list(distinct.values()), has_columns=grid is not None)


def as_flags(overrides: Overrides) -> list[str]:
    words = []
    for name, value in overrides.items():
        if isinstance(value, bool):
            words.append(flag_of(name if value else f"no_{name}"))
        elif isinstance(value, tuple):
            words += [word for each in value for word in (flag_of(name), str(each))]
        else:
            words += [flag_of(name), str(value)]
    return words


def _outcome(problem: Problem, rows: int | None) -> str:
    components = f"{counted(len(problem.components), 'component')} ({listing(problem.components, _SHOWN_COMPONENTS)})"
    demand = f"total demand {problem.as_demand(problem.total_weight):,.10g}"
    scope = "" if rows is None else f", in the first {rows:,} rows"
    return f"{components}, {counted(problem.product_count, 'product')}, {demand}{scope}"


def _column_lines(grid: Grid) -> list[str]:
    """Describe how each column begins, leaving out short rows such as titles."""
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
