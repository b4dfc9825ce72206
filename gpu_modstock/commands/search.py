"""`run`, `resume` and `bound`."""

import itertools
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..clock import Stopwatch
from ..errors import InputError
from ..files import check_output
from ..options.definition import every, options_of
from ..options.problem import SizeGoal, StockSize
from ..options.search import BoundTime, Extension, Extras, GivenStocks, Output, Settings
from .command import command
from .flags import BACKEND, EXECUTION, PROBLEM, Force, Given, Json, ProblemName, SavedPath, StockOut, input_files
from .reading import load_problem

if TYPE_CHECKING:
    from ..model.instance import Groups

_SHORT_LIMIT_SECONDS = 1


@command(reading=PROBLEM, output=every(Output), search=every(SizeGoal, Settings, GivenStocks, Extras) + EXECUTION)
def run(
    reading: Given,
    output: Given,
    search: Given,
    problem: ProblemName = "paper17",
    stock_out: StockOut = None,
    as_json: Json = False,
) -> None:
    """Find the best stock, with many seeds."""
    from ..api.solve import solve
    from .progress import progress_display
    from .summaries import present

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
    loaded = load_problem(problem, reading)

    def work() -> Any:
        with progress_display() as progress:
            result = solve(loaded, out=out, force=force, progress=progress, **size, **search)
        return with_stock_saved(result, stock_out, result.groups)

    present(work, as_json)


@command(extension=every(Extension), execution=EXECUTION)
def resume(extension: Given, execution: Given, path: SavedPath, as_json: Json = False) -> None:
    """Continue a run or a sweep, or extend it."""
    from ..api import solve
    from ..history.manifest import is_sweep, sweep_folder
    from ..options.execution import Execution
    from ..sweeps.cells import resume_sweep
    from .progress import progress_display
    from .summaries import present

    def work() -> Any:
        with progress_display() as progress:
            if is_sweep(path):
                return resume_sweep(
                    sweep_folder(path), Extension(**extension), Execution(progress=progress, **execution)
                )
            return solve.resume(path, progress=progress, **extension, **execution)

    present(work, as_json)


@command(reading=PROBLEM, search=every(BoundTime, GivenStocks) + BACKEND)
def bound(
    reading: Given,
    search: Given,
    problem: ProblemName,
    stock_out: StockOut = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Prove a lower bound, or the optimum."""
    from ..api.bound import bound as prove
    from .summaries import present

    if stock_out is not None:
        check_output(stock_out, force, [problem, *input_files(reading | search)])
    watch = Stopwatch()
    loaded = load_problem(problem, reading)
    search["time_limit"] = _time_left(BoundTime(search.get("time_limit", BoundTime.time_limit)), watch.seconds())
    present(lambda: with_stock_saved(prove(loaded, **search), stock_out, loaded.groups), as_json)


def _time_left(time: BoundTime, reading_seconds: float) -> float:
    """Reading counts against the limit. But however long it took, the work keeps half, and all of a short limit."""
    least = min(time.time_limit, max(time.time_limit / 2, _SHORT_LIMIT_SECONDS))
    return max(time.time_limit - reading_seconds, least)


def with_stock_saved(outcome: Any, path: Path | None, groups: "Groups | None") -> Any:
    from ..api.stocks import write_stock

    if path is not None and outcome.stock is not None:
        write_stock(path, outcome.stock, force=True, groups=groups)
    return outcome


def _unused_name(problem: str) -> Path:
    from ..history.checkpoints import parts_folder

    def is_unused(path: Path) -> bool:
        return not path.exists() and not (parts_folder(path) / "lock").exists()

    stem = Path(problem).name.split(".")[0] or "run"
    numbered = (Path(f"{stem}-{number}.h5") for number in itertools.count(2))
    return next(filter(is_unused, itertools.chain([Path(f"{stem}.h5")], numbered)))
