"""`solve` and `resume`."""

import contextlib
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from ..clock import Stopwatch
from ..errors import InputError, Interrupted, NoFeasibleStockError
from ..files import PathLike, check_output
from ..history.reader import open_history
from ..history.result import Result, make_result
from ..history.run_record import RunRecord
from ..history.store import Store
from ..history.writer import sole_writer, write_history
from ..model.instance import Instance
from ..model.problem import Problem, instance_of
from ..notes import note
from ..options.definition import every
from ..options.execution import Execution
from ..options.problem import SizeGoal, StockSize
from ..options.search import Extension, Extras, GivenStocks, Output, Settings
from ..runs.backend_choice import choose_backend, note_spare_room
from ..runs.beginning import new_run
from ..runs.estimates import history_bytes, warn_if_disk_is_small
from ..runs.extras import requested_extras
from ..runs.given_stocks import given_to
from ..runs.interrupts import interruptible
from ..runs.jobs import describe_catalogue, make_job
from ..runs.lifecycle import LocalSearcher, Searcher, begin_history, continue_history, run_in_memory
from ..runs.resuming import reopen, resumed_settings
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
    given = given_to(instance_of(problem), stocks)
    job = make_job(given.problem.with_size(size), settings, given.keep, given.start, smallest=goal.smallest)
    record = new_run(job, requested_extras(job, extras, given.today), watch.seconds())
    if not record.requested.takt_stage:
        describe_catalogue(job)
    if path is None and not execution.uses_dask:
        return _solve_in_memory(record, execution)
    return _solve_into_history(record, path, output.force, execution)


def _solve_in_memory(record: RunRecord, execution: Execution) -> Result:
    backend = choose_backend(execution, len(record.job.problem.components))
    note_spare_room(backend, record.job)
    with interruptible() as signalled:
        record = run_in_memory(record, backend, execution)
    return _answer(lambda: make_result(record, None), signalled.is_set())


def _solve_into_history(record: RunRecord, path: Path | None, force: bool, execution: Execution) -> Result:
    with _history_path(path, execution) as target, sole_writer(target):
        check_output(target, force)  # again, now that no other writer can make it
        warn_if_disk_is_small(target.parent, [history_bytes(record.job)])
        with _searcher(execution, record.job.problem, target.parent) as searcher, interruptible() as signalled:
            if searcher.backend is not None:
                note_spare_room(searcher.backend, record.job)
            write_history(target, replace(record, backend=searcher.name))
            begin_history(target, execution, describes=True)
            continue_history(target, searcher, execution)
        return _answer(lambda: replace(_stored_result(target), history=path), signalled.is_set())


@public(extension=every(Extension), execution=every(Execution))
def resume(path: PathLike, *, extension: Extension, execution: Execution) -> Result:
    """Continue a run to what it would have given unbroken, or extend it. A run keeps its other settings.

    Args:
        path: Its history.

    Returns:
        The best stock over all seeds.
    """
    path = Path(path)
    with Store(path) as store:
        problem = store.job.problem
        if resumed_settings(store, extension) is None:
            note(f"{path} is finished. Give --generations or --time-limit to extend it.")
            return _stored_result(path)
    with sole_writer(path), _searcher(execution, problem, path.parent) as searcher, interruptible() as signalled:
        if reopen(path, extension):
            with Store(path) as store:
                warn_if_disk_is_small(path.parent, [history_bytes(store.job)])
            begin_history(path, execution)
            continue_history(path, searcher, execution)
    return _answer(lambda: _stored_result(path), signalled.is_set())


@contextlib.contextmanager
def _searcher(execution: Execution, problem: Instance, folder: Path) -> Iterator[Searcher]:
    if execution.uses_dask:
        from ..sweeps.cluster import connect

        with connect(execution, folder) as cluster:
            yield cluster
    else:
        yield LocalSearcher(choose_backend(execution, len(problem.components)), execution)


@contextlib.contextmanager
def _history_path(path: Path | None, execution: Execution) -> Iterator[Path]:
    """Workers hand in their results as files, so they need one even when no history is wanted."""
    if path is not None:
        yield path
    elif execution.scheduler is not None:
        raise InputError("A run on a cluster needs --out, in a folder that the workers can see.")
    else:
        with tempfile.TemporaryDirectory(prefix="gpu-modstock-") as folder:
            yield Path(folder, "run.h5")


def _stored_result(path: Path) -> Result:
    with open_history(path) as history:
        return history.result()


def _answer(result: Callable[[], Result], interrupted: bool) -> Result:
    if not interrupted:
        return result()
    try:
        raise Interrupted(result())
    except NoFeasibleStockError:
        raise Interrupted from None
