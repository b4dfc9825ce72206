"""Run a grid of cells into a folder. Every cell is a history of its own, so a sweep resumes as its runs do."""

import contextlib
import math
import shutil
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from ..arithmetic import ceil_div
from ..clock import Stopwatch
from ..errors import InputError, Interrupted
from ..history.checkpoints import parts_folder
from ..history.curves import Sweep, read_sweep
from ..history.manifest import MANIFEST, Manifest, read_manifest, write_manifest
from ..history.priced import PRICES
from ..history.store import Store
from ..history.writer import sole_writer, write_history
from ..notes import note
from ..options.execution import Execution, Status
from ..options.search import Extension
from ..phrases import counted
from ..runs.estimates import history_bytes, warn_if_disk_is_small
from ..runs.interrupts import interruptible
from ..runs.jobs import new_run
from ..runs.resuming import reopen
from ..search.job import Job
from ..tuning.costing import TUNING
from .cluster import Cluster, open_hardware
from .concurrent_cells import CellSize, finish_cells
from .cost_step import finish_pricing, request_pricing
from .lease import LAPSE_SECONDS
from .planning import SweepPlan
from .size_search import add_next_sizes

# The workers of a client that was killed hold their cells until its lease lapses.
_LOCK_WAIT_SECONDS = 3 * LAPSE_SECONDS
_SHORTEST_TIME_SHARE = 0.001


@dataclass(frozen=True)
class _Workers:
    """Who runs the cells: a cluster or this process, and how many cells each worker takes at a time."""

    cluster: Cluster | None = None
    at_once: int = 1

    def time_share(self, time_limit: float | None, cells: int) -> float | None:
        """A cell's part of the whole sweep's time limit."""
        if time_limit is None:
            return None
        worker_count = self.cluster.size if self.cluster else 1
        return float(max(_SHORTEST_TIME_SHARE, time_limit / ceil_div(cells, self.at_once * worker_count)))


def run_sweep(plan: SweepPlan, folder: Path, execution: Execution, force: bool) -> Sweep:
    if not plan.recipes:
        raise InputError(f"No cell of this sweep can be feasible. {plan.manifest.cells[-1].error}")
    _make_folder(folder)
    _replaced_histories(plan, folder, force)  # refuses before the lock is made
    paths = plan.manifest.histories(folder)
    with sole_writer(folder / MANIFEST), contextlib.ExitStack() as stack:
        replaced = _replaced_histories(plan, folder, force)
        workers = _Workers()
        if replaced or _pending(paths) or plan.manifest.open_problems:
            workers = stack.enter_context(_started(execution, folder, plan.recipes[paths[-1].name].job()))
        for path in replaced:
            path.unlink(missing_ok=True)
            shutil.rmtree(parts_folder(path), ignore_errors=True)
        if replaced:
            (folder / PRICES).unlink(missing_ok=True)
        time_share = workers.time_share(plan.time_limit, _expected_cells(plan.manifest))
        if replaced or not plan.manifest.open_problems or not (folder / MANIFEST).exists():  # else it has grown
            write_manifest(folder, _with_time_share(plan.manifest, time_share))
        request_pricing(folder, plan.costs, stocks_may_change=bool(_pending(paths)))
        _begin_histories(plan, folder, execution, time_share)
        return _finish(folder, execution, workers)


def resume_sweep(folder: Path, extension: Extension, execution: Execution) -> Sweep:
    paths = read_manifest(folder).histories(folder)
    if missing := [path for path in paths if not path.exists()]:
        raise InputError(f"{missing[0]} is missing. Repeat the 'sweep' command, which makes it and keeps what is done.")
    with sole_writer(folder / MANIFEST), contextlib.ExitStack() as stack:
        workers = _Workers()
        if extension.is_given or _pending(paths) or read_manifest(folder).open_problems:
            with Store(paths[-1]) as store:
                workers = stack.enter_context(_started(execution, folder, store.job))
        request_pricing(folder, None, stocks_may_change=extension.is_given)
        if extension.is_given:
            each_cell = replace(extension, time_limit=workers.time_share(extension.time_limit, len(paths)))
            for path in paths:
                with sole_writer(path, _LOCK_WAIT_SECONDS):
                    reopen(path, each_cell)
        return _finish(folder, execution, workers)


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder} cannot be a sweep's folder: {error.strerror}. Choose another --out.") from error


def _replaced_histories(plan: SweepPlan, folder: Path, force: bool) -> list[Path]:
    """Those of another sweep, and any others in the way. Without `force`, they are an error."""
    manifest = plan.manifest
    of_another_sweep = []
    if (folder / MANIFEST).exists():
        earlier = read_manifest(folder)
        if earlier.definition == manifest.definition and _has_the_same_demand(plan, folder):
            return []
        if not force:
            raise InputError(f"{folder} holds a different sweep. Choose another --out, or add --force to replace it.")
        of_another_sweep = earlier.histories(folder)
    in_the_way = [path for path in manifest.histories(folder) if path.exists()]
    if in_the_way and not force:
        raise InputError(f"{in_the_way[0]} exists. Choose another --out, or add --force.")
    return of_another_sweep + in_the_way


def _has_the_same_demand(plan: SweepPlan, folder: Path) -> bool:
    """A definition covers the weights, which are the same for a demand of 12.1 as for one of 121."""
    for name, recipe in plan.recipes.items():
        if (folder / name).exists():
            with Store(folder / name) as store:
                if store.job.problem.scale != recipe.problem.scale:
                    return False
    return True


def _expected_cells(manifest: Manifest) -> int:
    sizes_to_come = TUNING.expected_sizes - len(TUNING.first_assemblies)
    more = len(manifest.open_problems) * len(manifest.variant_settings) * sizes_to_come
    return more + sum(cell.history is not None for cell in manifest.cells)


def _with_time_share(manifest: Manifest, time_share: float | None) -> Manifest:
    shared = {name: settings | {"time_limit": time_share} for name, settings in manifest.variant_settings.items()}
    return replace(manifest, variant_settings=shared)


@contextlib.contextmanager
def _started(execution: Execution, folder: Path, largest: Job) -> Iterator[_Workers]:
    size = CellSize.of(largest)
    with open_hardware(execution, size.components, folder) as hardware:
        if isinstance(hardware, Cluster):
            yield _Workers(hardware, hardware.cells_at_once(size))
        else:
            yield _Workers(None, hardware.runs_at_once(size.items, size.memory))


def _begin_histories(plan: SweepPlan, folder: Path, execution: Execution, time_share: float | None) -> None:
    sizes: list[int | None] = []
    for name, recipe in plan.recipes.items():
        path = folder / name
        if path.exists():
            continue
        job = recipe.job()
        sizes.append(history_bytes(job) or 0)
        job = replace(job, settings=replace(job.settings, time_limit=time_share))
        with sole_writer(path):
            write_history(path, new_run(job, recipe.request, execution.backend))
    warn_if_disk_is_small(folder, sizes)


def _pending(paths: list[Path]) -> list[Path]:
    def is_finished(path: Path) -> bool:
        with Store(path) as store:
            return store.record.is_finished

    return [path for path in paths if not path.exists() or not is_finished(path)]


def _finish(folder: Path, execution: Execution, workers: _Workers) -> Sweep:
    paths = read_manifest(folder).histories(folder)
    if finished := len(paths) - len(_pending(paths)):
        note(f"{finished:,} of {counted(len(paths), 'cell')} were already finished.")
    with interruptible() as signalled:
        _finish_listed_cells(folder, execution, workers)
        while not signalled.is_set() and add_next_sizes(folder):
            _finish_listed_cells(folder, execution, workers)
    if signalled.is_set():
        raise Interrupted(read_sweep(folder))
    return read_sweep(folder)


def _finish_listed_cells(folder: Path, execution: Execution, workers: _Workers) -> None:
    pending = _pending(read_manifest(folder).histories(folder))
    progress = _SweepProgress(pending, execution, shows_best=workers.at_once == 1)
    if workers.cluster and pending:
        workers.cluster.finish_cells(pending, workers.at_once, progress.report)
    else:
        finish_cells(pending, workers.at_once, execution, progress.report, _LOCK_WAIT_SECONDS)
    finish_pricing(folder, execution)


class _SweepProgress:
    """Sums the cells' statuses into one. Among cells of several sizes at once, there is no one best mean."""

    def __init__(self, paths: list[Path], execution: Execution, shows_best: bool) -> None:
        self._execution = execution
        self._shows_best = shows_best
        self._watch = Stopwatch()
        self._fractions = dict.fromkeys(paths, 0.0)
        self._evaluations = dict.fromkeys(paths, 0)

    def report(self, path: Path, status: Status) -> None:
        self._fractions[path] = status.fraction
        self._evaluations[path] = max(self._evaluations[path], status.evaluations)
        fractions = list(self._fractions.values())
        whole = Status(
            fraction=sum(fractions) / len(fractions),
            best_mean_operations=status.best_mean_operations if self._shows_best else math.nan,
            evaluations=sum(self._evaluations.values()),
            seconds=self._watch.seconds(),
            label=f"{fractions.count(1)} of {counted(len(fractions), 'cell')} done",
        )
        self._execution.report(whole)
