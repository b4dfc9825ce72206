"""Run a grid of cells into a folder. Every cell is a history of its own, so a sweep resumes as its runs do."""

import contextlib
import math
import shutil
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..clock import Stopwatch
from ..errors import InputError, Interrupted
from ..history.checkpoints import parts_folder
from ..history.curves import Sweep, read_sweep
from ..history.manifest import MANIFEST, Cell, Manifest, read_manifest, write_manifest
from ..history.store import Store
from ..history.writer import sole_writer
from ..notes import note
from ..options.execution import Execution, Status
from ..options.search import Extension
from ..phrases import counted
from ..runs.estimates import history_bytes, warn_if_disk_is_small
from ..runs.interrupts import stop_requests
from ..runs.lifecycle import begin_history, owed_findings
from ..runs.resuming import reopen
from ..search.job import Job
from .concurrent_cells import CellSize, cells_at_once, finish_cells
from .cost_step import owe_prices, settle_prices
from .lease import LAPSE_SECONDS
from .planning import SweepPlan

# The workers of a client that was killed hold their cells until its lease lapses.
_LOCK_WAIT_SECONDS = 3 * LAPSE_SECONDS


@dataclass(frozen=True)
class _Crew:
    """Who runs the cells: a cluster or this process, and how many cells each worker takes at a time."""

    cluster: Any
    at_once: int

    def time_share(self, time_limit: float | None, cells: int) -> float | None:
        """A cell's part of the whole sweep's time limit."""
        rounds = math.ceil(cells / (self.at_once * (self.cluster.size if self.cluster else 1)))
        return None if time_limit is None else max(0.001, time_limit / rounds)


def run_sweep(plan: SweepPlan, folder: Path, execution: Execution, force: bool) -> Sweep:
    if not plan.runnable:
        raise InputError(f"No cell of this sweep can be feasible. {plan.manifest.cells[-1].error}")
    _check_folder(plan, folder, force)
    with sole_writer(folder / MANIFEST), contextlib.ExitStack() as stack:
        stale = _check_folder(plan, folder, force)
        paths = {number: folder / str(plan.manifest.cells[number].history) for number in plan.runnable}
        crew = _Crew(None, 1)
        if stale or _pending(list(paths.values())):
            crew = _start(stack, execution, folder, plan.job(plan.runnable[-1]))
        for cell in stale:
            (folder / str(cell.history)).unlink(missing_ok=True)
            shutil.rmtree(parts_folder(folder / str(cell.history)), ignore_errors=True)
        write_manifest(folder, plan.manifest)
        owe_prices(folder, plan.costs, bool(_pending(list(paths.values()))))
        share = crew.time_share(plan.time_limit, len(paths))
        estimates = []
        for number, path in paths.items():
            if not path.exists():
                job = plan.job(number)
                estimates.append(history_bytes(job) or 0)
                with sole_writer(path):
                    begin_history(
                        path,
                        replace(job, settings=replace(job.settings, time_limit=share)),
                        execution.backend,
                        owed=owed_findings(job, None, plan.extras.holdout),
                    )
        warn_if_disk_is_small(folder, sum(estimates), max(estimates, default=0))
        return _finish_cells(folder, list(paths.values()), execution, crew)


def resume_sweep(folder: Path, extension: Extension, execution: Execution) -> Sweep:
    paths = [folder / cell.history for cell in read_manifest(folder).cells if cell.history]
    for path in paths:
        if not path.exists():
            raise InputError(f"{path} is missing. Repeat the 'sweep' command, which makes it and keeps what is done.")
    with sole_writer(folder / MANIFEST), contextlib.ExitStack() as stack:
        extended = extension.is_given
        crew = _Crew(None, 1)
        if extended or _pending(paths):
            with Store(paths[-1]) as store:
                crew = _start(stack, execution, folder, store.job)
        owe_prices(folder, None, extended)
        for path in paths if extended else ():
            with sole_writer(path, _LOCK_WAIT_SECONDS):
                reopen(path, replace(extension, time_limit=crew.time_share(extension.time_limit, len(paths))))
        return _finish_cells(folder, paths, execution, crew)


def _check_folder(plan: SweepPlan, folder: Path, force: bool) -> list[Cell]:
    """Make the folder. Returns the cells of another sweep that --force allows to be removed."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder} cannot be a sweep's folder: {error.strerror}. Choose another --out.") from error
    if (folder / MANIFEST).exists():
        earlier = read_manifest(folder)
        if earlier.definition == plan.manifest.definition:
            return []
        if not force:
            raise InputError(f"{folder} holds a different sweep. Choose another --out, or add --force to replace it.")
    else:
        earlier = Manifest("", None, [])
    in_the_way = [cell for cell in plan.manifest.cells if cell.history and (folder / cell.history).exists()]
    if in_the_way and not force:
        raise InputError(f"{folder / str(in_the_way[0].history)} exists. Choose another --out, or add --force.")
    return [cell for cell in earlier.cells if cell.history] + in_the_way


def _start(stack: contextlib.ExitStack, execution: Execution, folder: Path, largest: Job) -> _Crew:
    """A back end that cannot work is refused here, before anything is written."""
    if not execution.uses_dask:
        return _Crew(None, cells_at_once(execution, CellSize.of(largest)))
    from .cluster import connect

    cluster = stack.enter_context(connect(execution, folder))
    return _Crew(cluster, cluster.cells_at_once(CellSize.of(largest)))


def _pending(paths: list[Path]) -> list[Path]:
    def is_finished(path: Path) -> bool:
        with Store(path) as store:
            return store.finished

    return [path for path in paths if not path.exists() or not is_finished(path)]


def _finish_cells(folder: Path, paths: list[Path], execution: Execution, crew: _Crew) -> Sweep:
    pending = _pending(paths)
    watch = Stopwatch()
    if len(pending) < len(paths):
        note(f"{len(paths) - len(pending):,} of {counted(len(paths), 'cell')} were already finished.")

    fractions = dict.fromkeys(pending, 0.0)
    latest = dict.fromkeys(pending, 0)

    def report(path: Path, status: Status) -> None:
        fractions[path] = status.fraction
        latest[path] = max(latest[path], status.evaluations)
        if execution.progress:
            label = f"{sum(fraction == 1 for fraction in fractions.values())} of {counted(len(pending), 'cell')} done"
            best = status.best_mean_operations if crew.at_once == 1 else math.nan
            whole = sum(fractions.values()) / len(pending)
            execution.progress(Status(whole, best, sum(latest.values()), watch.seconds(), label))

    with stop_requests() as stop:
        if crew.cluster and pending:
            crew.cluster.finish_cells(pending, crew.at_once, stop.is_set, report)
        else:
            finish_cells(pending, crew.at_once, execution, stop.is_set, report, _LOCK_WAIT_SECONDS)
        settle_prices(folder, execution, stop.is_set)
    if stop.is_set():
        raise Interrupted(read_sweep(folder))
    return read_sweep(folder)
