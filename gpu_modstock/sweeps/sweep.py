"""Run a grid of cells into a folder. Every cell is a history of its own, so a sweep resumes as its runs do."""

import contextlib
import shutil
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from ..base.cancellation import interruptible
from ..base.errors import InputError, Interrupted
from ..base.machine import ceil_div
from ..base.notes import note
from ..base.text import counted
from ..history.format import parts_folder
from ..history.manifest import MANIFEST, PRICES, Cell, Manifest, read_manifest, write_manifest
from ..history.sweep import Point, Sweep, read_sweep
from ..history.writer import sole_writer, write_history
from ..options.search import Execution, Extension, Settings
from ..runs.jobs import history_bytes, new_run, warn_if_disk_is_small
from ..runs.resume import extended_settings, refuse_less, reopen
from ..search.job import Job
from .cells import CellRuns, CellSize, SweepProgress, finish_cells
from .cluster import Cluster, open_hardware
from .costs import EXPECTED_SIZES, FIRST_ASSEMBLIES, add_next_sizes, finish_pricing, refuse_other_costs, request_pricing
from .grid import SweepPlan
from .growth import NEW, Growth, growth_of
from .worker import LAPSE_SECONDS

# The workers of a client that was killed hold their cells until its lease lapses.
_LOCK_WAIT_SECONDS = 3 * LAPSE_SECONDS
# Shards take turns at the manifest, and the last holds it while it prices the sweep.
_SHARD_WAIT_SECONDS = 24 * 3600
_SHORTEST_TIME_SHARE = 0.001


@dataclass(frozen=True)
class _Workers:
    """The cluster or process that runs the cells, and how many cells each worker takes at a time."""

    execution: Execution
    cluster: Cluster | None = None
    at_once: int = 1

    def time_share(self, time_limit: float | None, cells: int) -> float | None:
        """Return a cell's share of the whole sweep's time limit."""
        if time_limit is None:
            return None
        worker_count = self.cluster.size if self.cluster else 1
        return float(max(_SHORTEST_TIME_SHARE, time_limit / ceil_div(cells, self.at_once * worker_count)))


def run_sweep(plan: SweepPlan, folder: Path, execution: Execution, force: bool) -> Sweep:
    if not plan.recipes:
        raise InputError(f"No cell of this sweep can be feasible. {plan.manifest.cells[-1].error}")
    if plan.shard and (force or execution.uses_dask):
        raise InputError(
            "--shard shares a folder with other commands. Leave out --force, --workers, --devices and --scheduler."
        )
    _make_folder(folder)
    with contextlib.ExitStack() as lock, contextlib.ExitStack() as stack:
        lock.enter_context(sole_writer(folder / MANIFEST, _SHARD_WAIT_SECONDS if plan.shard else 0))
        growth, replaced = planned_growth(plan, folder, force)
        manifest = growth.plan.manifest
        pending = growth.pending
        workers = _Workers(execution)
        if pending or manifest.open_problems:
            last = (pending or manifest.runnable)[-1]
            workers = stack.enter_context(_started(execution, folder, growth.plan.recipe_of(last).job()))
        for path in replaced:
            path.unlink(missing_ok=True)
            shutil.rmtree(parts_folder(path), ignore_errors=True)
        # In this order, so that a kill leaves no prices that seem finished for a grid that has grown.
        request_pricing(folder, manifest.definition, plan.costs, bool(pending), growth.new_names)
        own_cells = ceil_div(_expected_cells(manifest), plan.shard[1] if plan.shard else 1)
        manifest = _with_time_share(manifest, workers.time_share(manifest.time_limit, own_cells))
        write_manifest(folder, manifest)
        _write_patterns(growth.plan, manifest, folder)
        _warn_if_disk_is_small(folder, growth)
        if manifest.extension is not None:
            pending = _complete_extension(folder)
        if plan.shard is None:
            return _finish(folder, pending, workers)
        lock.close()
        number, count = plan.shard
        return _finish_shard(folder, [cell for cell in manifest.runnable[number::count] if cell in pending], workers)


def _finish_shard(folder: Path, cells: list[Cell], workers: _Workers) -> Sweep:
    """Search a shard's cells. The shard that then finds every cell finished does whatever needs them all."""
    runs = CellRuns(folder, read_manifest(folder))
    with interruptible() as signalled:
        report = SweepProgress(cells, workers.execution).report
        finish_cells(runs, cells, workers.at_once, workers.execution, report, _LOCK_WAIT_SECONDS)
    if signalled.is_set():
        raise Interrupted(read_sweep(folder))
    if waiting := sum(map(runs.is_pending, runs.manifest.runnable)):
        note(f"This shard is done. {counted(waiting, 'cell')} of other shards must still finish.")
        return read_sweep(folder)
    with sole_writer(folder / MANIFEST, _SHARD_WAIT_SECONDS):
        runs = CellRuns(folder, read_manifest(folder))
        return _finish(folder, list(filter(runs.is_pending, runs.manifest.runnable)), workers)


def planned_growth(plan: SweepPlan, folder: Path, force: bool) -> tuple[Growth, list[Path]]:
    """Return the cells to add, and the existing files to delete first. With `force`, that is the whole old sweep."""
    if force:
        old = read_manifest(folder).histories(folder) if (folder / MANIFEST).exists() else []
        return Growth(plan), [folder / PRICES, *old, *plan.manifest.histories(folder)]
    growth = growth_of(folder, plan)
    for cell in growth.pending:
        if growth.state_of(cell) == NEW and cell.path_in(folder).exists():
            raise InputError(f"{cell.path_in(folder)} exists. Choose another --out, or add --force.")
    refuse_other_costs(folder, growth.plan.manifest.definition, plan.costs)
    return growth, []


def resume_sweep(folder: Path, extension: Extension, execution: Execution) -> Sweep:
    read_manifest(folder)  # refuses what is no sweep, before the lock is made
    with sole_writer(folder / MANIFEST), contextlib.ExitStack() as stack:
        runs = CellRuns(folder, read_manifest(folder))
        cells = runs.manifest.runnable
        pending = [cell for cell in cells if runs.is_pending(cell)]
        is_extended = extension != Extension()
        for cell in cells if is_extended else pending:
            with runs.store_of(cell) as store:
                refuse_less(store, extension)
        workers = _Workers(execution)
        if is_extended or pending or runs.manifest.open_problems:
            workers = stack.enter_context(_started(execution, folder, runs.record_of(cells[-1]).job))
        request_pricing(folder, runs.manifest.definition, None, is_extended, {})
        if runs.manifest.extension is not None:
            pending = _complete_extension(folder)
        if is_extended:
            each_cell = replace(extension, time_limit=workers.time_share(extension.time_limit, len(cells)))
            _begin_extension(folder, each_cell, extension.time_limit)
            pending = _complete_extension(folder)
        return _finish(folder, pending, workers)


def _begin_extension(folder: Path, each_cell: Extension, time_limit: float | None) -> None:
    """Write the extension into the manifest first, so that the next command completes it if this one fails."""
    manifest = read_manifest(folder)
    variants = manifest.variant_settings
    extended = {name: asdict(extended_settings(Settings(**values), each_cell)) for name, values in variants.items()}
    manifest = replace(manifest, variant_settings=extended)
    if each_cell.generations is not None or each_cell.evaluations is not None:
        manifest = replace(manifest, time_limit=time_limit)
    if each_cell.goes_further or not variants:  # a cell that lacks only seeds gets them when its turn comes
        manifest = replace(manifest, extension=asdict(each_cell))
    write_manifest(folder, manifest)


def _complete_extension(folder: Path) -> list[Cell]:
    """Tell each cell's history of the manifest's extension, and return the cells with work to do.

    No cell is searched meanwhile, so telling one a second time changes nothing.
    """
    runs = CellRuns(folder, read_manifest(folder))
    if (asked := runs.manifest.extension) is not None:
        for cell in runs.manifest.runnable:
            with sole_writer(cell.path_in(folder), _LOCK_WAIT_SECONDS), runs.open(cell) as store:
                has_them_all = store.job.settings.seeds >= (asked["seeds"] or 0)
                reopen(store, Extension(**asked | ({"seeds": None} if has_them_all else {})))
        runs = CellRuns(folder, replace(runs.manifest, extension=None))
        write_manifest(folder, runs.manifest)
    return [cell for cell in runs.manifest.runnable if runs.is_pending(cell)]


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder} cannot be a sweep's folder: {error.strerror}. Choose another --out.") from error


def _expected_cells(manifest: Manifest) -> int:
    sizes_to_come = EXPECTED_SIZES - len(FIRST_ASSEMBLIES)
    more = len(manifest.open_problems) * len(manifest.variant_settings) * sizes_to_come
    return more + len(manifest.runnable)


def _with_time_share(manifest: Manifest, time_share: float | None) -> Manifest:
    shared = {name: settings | {"time_limit": time_share} for name, settings in manifest.variant_settings.items()}
    return replace(manifest, variant_settings=shared)


@contextlib.contextmanager
def _started(execution: Execution, folder: Path, largest: Job) -> Iterator[_Workers]:
    size = CellSize.of(largest)
    with open_hardware(execution, largest, folder) as hardware:
        if isinstance(hardware, Cluster):
            yield _Workers(execution, hardware, hardware.cells_at_once(size))
        else:
            yield _Workers(
                replace(execution, backend=hardware.name), None, hardware.runs_at_once(size.items, size.memory)
            )


def _write_patterns(plan: SweepPlan, manifest: Manifest, folder: Path) -> None:
    """Write one history of each problem, so that the folder alone says what every cell is."""
    begun = {cell.problem for cell in manifest.runnable if cell.path_in(folder).exists()}
    for cell in manifest.runnable:
        if cell.problem not in begun:
            begun.add(cell.problem)
            recipe = replace(plan.recipe_of(cell), settings=CellRuns(folder, manifest).settings_of(cell))
            with sole_writer(cell.path_in(folder)):
                write_history(cell.path_in(folder), new_run(recipe.job(), recipe.request))


def _warn_if_disk_is_small(folder: Path, growth: Growth) -> None:
    """Warn if the cells may not fit on the disk.

    Jobs can be slow to make, so the largest of each curve stands for all of it.
    """
    curves = defaultdict(list)
    for cell in growth.pending:
        curves[cell.problem, cell.variant].append(cell)
    sizes: list[int | None] = []
    for cells in curves.values():
        sizes += [history_bytes(growth.plan.recipe_of(cells[-1]).job()) or 0] * len(cells)
    warn_if_disk_is_small(folder, sizes)


def _finish(folder: Path, pending: list[Cell], workers: _Workers) -> Sweep:
    count = len(read_manifest(folder).runnable)
    if finished := count - len(pending):
        note(f"{finished:,} of {counted(count, 'cell')} were already finished.")
    with interruptible() as signalled:
        points = _finish_cells(folder, pending, workers)
        while not signalled.is_set() and (added := add_next_sizes(folder)):
            points += _finish_cells(folder, added, workers)
    sweep = read_sweep(folder, known=points)
    if signalled.is_set():
        raise Interrupted(sweep)
    return sweep


def _finish_cells(folder: Path, cells: list[Cell], workers: _Workers) -> list[Point]:
    """Run the cells to their end, and return the points that this process has seen them find."""
    points = []
    report = SweepProgress(cells, workers.execution).report
    if workers.cluster and cells:
        workers.cluster.finish_cells(folder, cells, workers.at_once, report)
    else:
        runs = CellRuns(folder, read_manifest(folder))
        points = finish_cells(runs, cells, workers.at_once, workers.execution, report, _LOCK_WAIT_SECONDS)
    finish_pricing(folder, workers.execution)
    return points
