"""`solve` and `resume`."""

import contextlib
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..clock import Stopwatch
from ..errors import InputError, Interrupted, NoFeasibleStockError
from ..files import PathLike, check_output
from ..history.manifest import is_sweep, sweep_folder
from ..history.result import Result, make_result
from ..history.run_record import RunRecord
from ..history.store import Store
from ..history.writer import save_beginning, sole_writer
from ..model.problem import Problem, with_reading
from ..notes import note
from ..options.definition import every
from ..options.execution import Execution
from ..options.problem import SizeGoal, StockSize
from ..options.search import Extension, Extras, GivenStocks, Output, Settings
from ..runs.estimates import history_bytes, warn_if_disk_is_small
from ..runs.given_stocks import given_to
from ..runs.interrupts import interruptible
from ..runs.jobs import make_job, new_run
from ..runs.open_run import OpenRun
from ..runs.resuming import reopen, resumed
from ..runs.stages import complete
from ..sweeps.cells import resume_sweep
from ..sweeps.cluster import open_hardware
from .signatures import public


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
        problem = with_reading(problem, assemblies=size.assemblies)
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
    """Workers hand in their results as files, so they need one even when no history is wanted."""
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
