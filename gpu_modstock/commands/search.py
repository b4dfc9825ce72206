"""`run`, `resume` and `bound`."""

import itertools
from pathlib import Path
from typing import Any

from ..api.bound import bound as prove
from ..api.solve import resume as resume_run
from ..api.solve import solve
from ..clock import Stopwatch
from ..errors import InputError
from ..files import check_output
from ..history.checkpoints import parts_folder
from ..options.definition import options_of
from ..options.problem import SizeGoal, StockSize
from ..options.search import BoundTime
from .flags import Given, input_files
from .progress import progress_display
from .reading import load_problem
from .summaries import present, with_stock_saved

_SHORT_LIMIT_SECONDS = 1


def run(reading: Given, output: Given, search: Given, problem: str, stock_out: Path | None, as_json: bool) -> None:
    SizeGoal(search.get("smallest", False)).check_alone(reading.get("modules"), reading.get("assemblies"))
    out = output.get("out") or _unused_name(problem)
    force = output.get("force", False)
    inputs = [problem, *input_files(reading | search)]
    check_output(out, force, inputs)
    if stock_out is not None:
        check_output(stock_out, force, inputs)
        if stock_out.resolve() == out.resolve():
            raise InputError(f"--out and --stock-out both name {out}. Give each a file of its own.")
    # The size is counted after --start has had its say on the groups.
    size = {name: reading.pop(name) for name in options_of(StockSize) if name in reading}
    StockSize(**size)
    loaded = load_problem(problem, reading, stock=search.get("start"))

    def work() -> Any:
        with progress_display() as progress:
            result = solve(loaded, out=out, force=force, progress=progress, **size, **search)
        return with_stock_saved(result, stock_out, result.groups)

    present(work, as_json)


def resume(extension: Given, execution: Given, path: Path, as_json: bool) -> None:

    def work() -> Any:
        with progress_display() as progress:
            return resume_run(path, progress=progress, **extension, **execution)

    present(work, as_json)


def bound(reading: Given, search: Given, problem: str, stock_out: Path | None, force: bool, as_json: bool) -> None:
    if stock_out is not None:
        check_output(stock_out, force, [problem, *input_files(reading | search)])
    watch = Stopwatch()
    loaded = load_problem(problem, reading, stock=search.get("start"))
    search["time_limit"] = _time_left(BoundTime(search.get("time_limit", BoundTime.time_limit)), watch.seconds())
    present(lambda: with_stock_saved(prove(loaded, **search), stock_out, loaded.groups), as_json)


def _time_left(time: BoundTime, reading_seconds: float) -> float:
    """Reading counts against the limit. But however long it took, the work keeps half, and all of a short limit."""
    least = min(time.time_limit, max(time.time_limit / 2, _SHORT_LIMIT_SECONDS))
    return max(time.time_limit - reading_seconds, least)


def _unused_name(problem: str) -> Path:

    def is_unused(path: Path) -> bool:
        return not path.exists() and not (parts_folder(path) / "lock").exists()

    stem = Path(problem).name.split(".")[0] or "run"
    numbered = (Path(f"{stem}-{number}.h5") for number in itertools.count(2))
    return next(filter(is_unused, itertools.chain([Path(f"{stem}.h5")], numbered)))
