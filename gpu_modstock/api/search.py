"""The public functions that search: `solve`, `resume`, `bound` and `sweep`, with `open_sweep` to read a sweep."""

import contextlib
import tempfile
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..base.cancellation import Stopwatch, interruptible
from ..base.errors import InputError, Interrupted, NoFeasibleStockError
from ..base.files import PathLike, check_output
from ..base.notes import note
from ..history.manifest import is_sweep, sweep_folder
from ..history.record import Request, RunRecord, Stage
from ..history.result import Result, make_result
from ..history.store import Store
from ..history.sweep import Sweep, read_sweep
from ..history.writer import save_beginning, sole_writer
from ..inputs.rule_files import read_costs
from ..model.feasibility import Bound
from ..model.problem import Problem
from ..options.definition import every, only, without
from ..options.problem import SizeGoal, StockSize, SweepChanges, SweepLimits, SweepSizes
from ..options.search import (
    BoundTime,
    CostSource,
    Execution,
    Extension,
    Extras,
    GivenStocks,
    Output,
    Settings,
    SweepGoal,
)
from ..runs.given_stocks import given_to
from ..runs.hardware import choose_backend
from ..runs.jobs import history_bytes, make_job, new_run, warn_if_disk_is_small
from ..runs.resume import reopen, resumed
from ..runs.stages import complete
from ..runs.waves import OpenRun
from ..solvers.bounds import tuning
from ..sweeps.cluster import open_hardware
from ..sweeps.grid import make_grid, plan_sweep
from ..sweeps.sweep import resume_sweep, run_sweep
from .signatures import public, with_lists

_GRID = [
    *every(SweepSizes, SizeGoal, SweepLimits, SweepChanges, SweepGoal),
    *with_lists(without(every(Settings), "target", "max_changes")),
    *every(GivenStocks),
    *only(Extras, "holdout"),
]


@public(
    size=every(StockSize),
    goal=every(SizeGoal),
    settings=every(Settings),
    stocks=every(GivenStocks),
    extras=every(Extras),
    output=every(Output),
    execution=every(Execution),
)
def solve(
    problem: Problem,
    *,
    size: StockSize,
    goal: SizeGoal,
    settings: Settings,
    stocks: GivenStocks,
    extras: Extras,
    output: Output,
    execution: Execution,
) -> Result:
    """Search with many seeds, and return the best stock.

    `start` and `keep` are stocks, or files that hold one.

    Args:
        problem: What to optimise. `modules`, `assemblies` or `smallest` takes the place of its own stock size.

    Returns:
        The best stock over all seeds.

    Raises:
        NoFeasibleStockError: If no seed finds a feasible stock.
        Interrupted: After Ctrl-C, with the best result so far.
    """
    goal.check_alone(size.modules, size.assemblies)
    path = None if output.out is None else Path(output.out)
    if path is not None:
        check_output(path, output.force)
    watch = Stopwatch()
    if size != StockSize() or goal.smallest:
        problem = problem.with_reading(assemblies=size.assemblies)
    given = given_to(problem, stocks, is_capped=settings.max_changes is not None)
    if settings.max_changes is not None and size == StockSize() and problem.modules is None:
        given = given.at_todays_size()
    job = make_job(given.problem.with_size(size), settings, given.keep, given.start, smallest=goal.smallest)
    record = new_run(job, given.request(extras, settings.first_seed), seconds=watch.seconds())
    with contextlib.ExitStack() as stack:
        target = path or _scratch_history(stack, execution)
        if target is not None:
            stack.enter_context(sole_writer(target))
            check_output(target, output.force)  # again, now that no other writer can make it
            warn_if_disk_is_small(target.parent, [history_bytes(job)])
        folder = target.parent if target else Path()
        hardware = stack.enter_context(open_hardware(execution, job, folder))
        signalled = stack.enter_context(interruptible())
        run = OpenRun(replace(record, backend=hardware.name), hardware, execution, explains=True)
        if target is not None:
            run.history = stack.enter_context(Store(target, run.record))
            save_beginning(run.history)
        record = complete(run)
    return _answer(record, path, signalled.is_set())


@public(extension=every(Extension), execution=every(Execution))
def resume(path: PathLike, *, extension: Extension, execution: Execution) -> Result:
    """Continue a run to what it would have given unbroken, extend it, or add seeds. It keeps its other settings.

    Args:
        path: Its history, or a sweep's folder.

    Returns:
        The best stock over all seeds. For a sweep, the same as `sweep` returns.
    """
    path = Path(path)
    if is_sweep(path):
        return _resumed_sweep(path, extension, execution)
    with Store(path) as store:
        coming = resumed(store, extension)
        if coming is None:
            note(f"{path} is finished. Give --generations, --time-limit or --seeds to extend it.")
            return make_result(store.record, path)
    opening = open_hardware(execution, coming.job, path.parent)
    with sole_writer(path), opening as hardware, interruptible() as signalled, Store(path) as store:
        record = store.record
        if reopen(store, extension):
            warn_if_disk_is_small(path.parent, [history_bytes(store.job)])
            record = complete(OpenRun(store.record, hardware, execution, store))
    return _answer(record, path, signalled.is_set())


def _resumed_sweep(path: Path, extension: Extension, execution: Execution) -> Any:
    if execution.stop is not None:
        raise InputError(f"'stop' watches one run, and {path} is a sweep. Leave it out.")
    return resume_sweep(sweep_folder(path), extension, execution)


def _scratch_history(stack: contextlib.ExitStack, execution: Execution) -> Path | None:
    """Return a temporary path for the history if workers need one.

    They hand in their results as files, even when the user wants no history.
    """
    if not execution.uses_dask:
        return None
    if execution.scheduler is not None:
        raise InputError("A run on a cluster needs --out, in a folder that the workers can see.")
    return Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gpu-modstock-")), "run.h5")


def _answer(record: RunRecord, history: Path | None, interrupted: bool) -> Result:
    if not interrupted:
        return make_result(record, history)
    try:
        raise Interrupted(make_result(record, history))
    except NoFeasibleStockError:
        raise Interrupted from None


@public(time=every(BoundTime), stocks=every(GivenStocks), execution=only(Execution, "backend", "threads"))
def bound(problem: Problem, *, time: BoundTime, stocks: GivenStocks, execution: Execution) -> Bound:
    """Prove a lower bound on mean operations by the exact cover, and the optimum if time allows.

    Args:
        problem: The problem, with its stock size.

    Returns:
        The bound, and the best stock that was found.

    Raises:
        NoFeasibleStockError: If it is proven that no stock is feasible.
    """
    watch = Stopwatch()
    settings = Settings(seeds=tuning.SEARCH_SEEDS, objective="exact")
    given = given_to(problem, stocks)
    from ..solvers.bounds.proof import prove  # it loads SciPy, which would slow every other search's start

    job = make_job(given.problem, settings, given.keep, given.start)
    # The default generations stay, so that a small problem's search ends sooner.
    job = replace(job, settings=replace(job.settings, time_limit=time.time_limit * tuning.SEARCH_SHARE))
    backend = choose_backend(execution, len(job.problem.components))
    with interruptible() as signalled:
        record = new_run(job, Request(), seconds=watch.seconds())
        # The proof scores the stock itself.
        record = complete(
            OpenRun(replace(record, to_do=record.to_do & ~Stage.SCORE), backend, execution, explains=True)
        )
        known = record.best_stock() if record.has_a_stock else None
        proven = prove(record.job, known, time.time_limit - watch.seconds(), execution.threads, given.labels)
    if signalled.is_set():
        raise Interrupted(proven)
    return proven


@public(grid=_GRID, output=only(Output, "force"), execution=without(every(Execution), "stop"))
def sweep(
    problem: Problem | Iterable[Problem], *, out: PathLike, grid: dict[str, Any], output: Output, execution: Execution
) -> Sweep:
    """Search each stock size, and with `costs` find the cheapest design. The same call again continues the sweep.

    A call with more sizes, problems, values of a setting or seeds grows it.

    With `smallest`, it finds the smallest stock for each of `max_operations` instead.
    A search setting may be a list or any other iterable of values, and each is then tried.

    Args:
        problem: One problem or several.
        out: The folder for the histories.

    Returns:
        An object with `runs_table()`, `generations_table()`, `stocks_table()`, `as_dict()`, and `cheapest`,
        which is a `Design` or None.
    """
    problems = list(problem) if isinstance(problem, Iterable) and not isinstance(problem, str) else [problem]
    return run_sweep(plan_sweep(problems, make_grid(grid)), Path(out), execution, output.force)


def open_sweep(path: PathLike, *, costs: CostSource | None = None) -> Sweep:
    """Read a saved sweep.

    Args:
        path: Its folder.
        costs: Price its stocks again by this TOML file or mapping, with no new search.

    Returns:
        The same as `sweep` does.
    """
    saved = read_sweep(sweep_folder(Path(path)))
    if costs is None:
        return saved
    from ..history.repricing import price_again  # it loads SciPy

    return price_again(saved, read_costs(costs))
