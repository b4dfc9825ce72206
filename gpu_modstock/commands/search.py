"""`run`, `resume` and `bound`."""

import itertools
from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import InputError
from ..files import check_output
from .command import command
from .options import EXECUTION, PROBLEM, SEARCH, Flags, Force, Json, ProblemName, SavedPath, only
from .reading import load_problem

StockOut = Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the best stock, one module a line.")]


@command(reading=PROBLEM, search=SEARCH + EXECUTION)
def run(
    reading: Flags,
    search: Flags,
    problem: ProblemName = "paper17",
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.h5", help="The history. [default: named after the problem]")
    ] = None,
    stock_out: StockOut = None,
    bound: Annotated[bool, typer.Option("--bound", help="Also prove a lower bound, and print the gap.")] = False,
    bound_time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="Time for that proof.")] = 60,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Find the best stock, with many seeds."""
    from ..api.solve import solve
    from .progress import progress_display
    from .summaries import present

    out = out or _unused_name(problem)
    inputs = [problem, reading.get("rules"), reading.get("take_rates"), search.get("start"), search.get("keep")]
    check_output(out, force, inputs)
    if stock_out is not None:
        check_output(stock_out, force, inputs)
        if stock_out.resolve() == out.resolve():
            raise InputError(f"--out and --stock-out both name {out}. Give each a file of its own.")
    loaded = load_problem(problem, reading)

    def work() -> Any:
        with progress_display() as progress:
            return solve(
                loaded,
                out=out,
                force=force,
                bound=bound,
                bound_time_limit=bound_time_limit,
                progress=progress,
                **search,
            )

    save_stock(stock_out, present(work, as_json))


@command(search=EXECUTION)
def resume(
    search: Flags,
    path: SavedPath,
    generations: Annotated[int | None, typer.Option(metavar="N", help="A new total of generations.")] = None,
    time_limit: Annotated[float | None, typer.Option(metavar="SECONDS", help="Search for this much longer.")] = None,
    as_json: Json = False,
) -> None:
    """Continue a run or a sweep, or extend it."""
    from ..api import solve
    from ..history.manifest import is_sweep, sweep_folder
    from ..runs.run_options import Execution
    from ..sweeps import cells
    from .progress import progress_display
    from .summaries import present

    def work() -> Any:
        with progress_display() as progress:
            if is_sweep(path):
                return cells.resume_sweep(
                    sweep_folder(path), generations, time_limit, Execution(progress=progress, **search)
                )
            return solve.resume(path, generations=generations, time_limit=time_limit, progress=progress, **search)

    present(work, as_json)


@command(reading=PROBLEM, search=only(SEARCH + EXECUTION, "start", "keep", "backend", "threads"))
def bound(
    reading: Flags,
    search: Flags,
    problem: ProblemName,
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="For the search and the proof.")] = 60,
    stock_out: StockOut = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Prove a lower bound, or the optimum."""
    from ..api.bound import bound as prove
    from .summaries import present

    if stock_out is not None:
        check_output(
            stock_out,
            force,
            [problem, reading.get("rules"), reading.get("take_rates"), search.get("start"), search.get("keep")],
        )
    loaded = load_problem(problem, reading)
    save_stock(stock_out, present(lambda: prove(loaded, time_limit=time_limit, **search), as_json))


def save_stock(path: Path | None, outcome: Any) -> None:
    from ..inputs.side_files.stock_files import write_stock

    if path is not None and outcome.stock is not None:
        write_stock(path, outcome.stock, force=True)


def _unused_name(problem: str) -> Path:
    stem = Path(problem).name.split(".")[0] or "run"
    names = (Path(f"{stem}.h5" if number == 1 else f"{stem}-{number}.h5") for number in itertools.count(1))
    return next(name for name in names if not name.exists() and not (Path(f"{name}.parts") / "lock").exists())
