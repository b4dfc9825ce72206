"""Turn a doubt into ways on. Each is tried before it is offered, and shown with what it would give."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ... import limits
from ...errors import InputError, UnclearInputError, counted, listing
from ...model.instance import Instance
from ..ambiguity import Doubt, LayoutDoubt, Settlement
from ..decoding.grid import Grid
from ..options import ReadOptions

_TRIAL_ROWS = 50_000
_MOST_WAYS = 12
_MOST_TRIALS = 80
_MOST_STEPS = 5
_SHOWN_COLUMNS = 16
_SHOWN_ROWS = 4


def read_or_advise(
    read: Callable[[ReadOptions, int], Instance], load: Callable[[], Grid], options: ReadOptions
) -> Instance:
    """`read` takes the options and the most rows to read."""
    try:
        return read(options, limits.ROWS)
    except Doubt as doubt:
        trials = iter(range(_MOST_TRIALS))

        def settle(cause: Doubt, so_far: Settlement, steps: int) -> Iterator[tuple[Settlement, Instance]]:
            for settlement, _ in zip(cause.settlements if steps else (), trials, strict=False):
                added = _merged(so_far, settlement)
                try:
                    tried = replace(options, **_merged({name: getattr(options, name) for name in added}, added))
                    yield added, read(tried, _TRIAL_ROWS)
                except Doubt as further:
                    # With the columns that made it a table left out, what remains is no reading of this file.
                    if not (isinstance(further, LayoutDoubt) and "ignore_columns" in settlement):
                        yield from settle(further, added, steps - 1)
                except InputError as error:
                    obstacles.append(str(error))

        obstacles: list[str] = []
        grid = None
        with contextlib.suppress(Doubt):  # such as which sheet to read
            grid = load()
        ways: dict[str, tuple[list[str], str]] = {}
        for settlement, problem in settle(doubt, {}, _MOST_STEPS):
            ways.setdefault(
                problem.fingerprint,
                (_arguments(settlement), _outcome(problem, grid is not None and len(grid) > _TRIAL_ROWS)),
            )
            if len(ways) == _MOST_WAYS:
                break
        cause = "\n".join([str(doubt), *(obstacles[:1] if not ways else ()), *([_columns(grid)] if grid else ())])
        raise UnclearInputError(cause, list(ways.values())) from None


def _merged(earlier: Settlement, later: Settlement) -> Settlement:
    """As on a command line: a flag that may be repeated adds up, and any other is replaced."""
    return earlier | {
        name: (*earlier.get(name, ()), *value) if isinstance(value, tuple) else value for name, value in later.items()
    }


def _arguments(settlement: Settlement) -> list[str]:
    words = []
    for name, value in settlement.items():
        flag = name.replace("_", "-")
        if isinstance(value, bool):
            words.append(f"--{flag}" if value else f"--no-{flag}")
        else:
            words += [
                word for each in (value if isinstance(value, tuple) else [value]) for word in (f"--{flag}", str(each))
            ]
    return words


def _outcome(problem: Instance, is_partial: bool) -> str:
    components = f"{counted(len(problem.components), 'component')} ({listing(problem.components, 4)})"
    demand = f"total demand {problem.as_demand(problem.total_weight):,.10g}"
    scope = f", in the first {_TRIAL_ROWS:,} rows" if is_partial else ""
    return f"{components}, {counted(problem.product_count, 'product')}, {demand}{scope}"


def _columns(grid: Grid) -> str:
    rows = np.flatnonzero(grid.filled[:200])
    rows = rows[2 * grid.lengths[rows] > grid.lengths[rows].max(initial=0)][:_SHOWN_ROWS]
    width = int(grid.lengths[rows].max(initial=0))
    lines = ["Its columns begin:"]
    for column in range(min(width, _SHOWN_COLUMNS)):
        texts = (grid.texts[code] for code in grid.column(column, rows).tolist())
        lines.append(
            f"  {column + 1:2}: " + " | ".join(text if len(text) <= 24 else text[:21] + "..." for text in texts)
        )
    return "\n".join(lines + ([f"  and {width - _SHOWN_COLUMNS:,} more"] if width > _SHOWN_COLUMNS else []))
