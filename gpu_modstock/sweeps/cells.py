"""Run a sweep's cells as a pipeline: while some are searched, the host prepares the next and writes the last.

Each cell has a thread, a stream on a GPU, and its own history, so it gives the same bits as it would alone.

A cell's history is written only once there is something to keep. Until then, any history of the same problem is its
*pattern*, and has the orders and the given stocks.
"""

import contextlib
import contextvars
import math
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple

from ..backends.cuda.launch import component_limit
from ..base import cancellation
from ..base.cancellation import Stopwatch
from ..base.errors import InputError
from ..base.machine import Memo
from ..base.text import counted
from ..history.manifest import Cell, Manifest
from ..history.record import RunRecord
from ..history.store import Store
from ..history.sweep import Point, point_of
from ..history.writer import sole_writer
from ..options.search import Execution, Settings, Status
from ..runs.hardware import choose_backend
from ..runs.jobs import make_job, memory_bytes, new_run
from ..runs.resume import rewrite, with_seeds
from ..runs.stages import complete
from ..runs.waves import OpenRun, StageLocks
from ..search.job import Job

# Cells come problem by problem, and those of two may be under way at once.
_PATTERNS_KEPT = 2

CellReport = Callable[[Cell, Status], None]

CELL_DONE = Status(fraction=1, best_mean_operations=math.nan, evaluations=0, seconds=0)

# Beside those that are searched: one being prepared, and one being written. This bounds the memory.
_CELLS_ON_THE_HOST = 2
# A thread that launches kernels gives up the GIL at each launch. By default it then waits 5 ms for a busy neighbour.
_SWITCH_SECONDS = 0.001


class SweepProgress:
    """The sum of the cells' statuses. Cells of several sizes are under way at once, so there is no one best mean."""

    def __init__(self, cells: list[Cell], execution: Execution) -> None:
        self._execution = execution
        self._watch = Stopwatch()
        self._fractions = {cell.history: 0.0 for cell in cells}
        self._evaluations = {cell.history: 0 for cell in cells}

    def report(self, cell: Cell, status: Status) -> None:
        self._fractions[cell.history] = status.fraction
        self._evaluations[cell.history] = max(self._evaluations[cell.history], status.evaluations)
        fractions = list(self._fractions.values())
        whole = Status(
            fraction=sum(fractions) / len(fractions),
            best_mean_operations=math.nan,
            evaluations=sum(self._evaluations.values()),
            seconds=self._watch.seconds(),
            label=f"{fractions.count(1)} of {counted(len(fractions), 'cell')} done",
        )
        self._execution.report(whole)


class CellRuns:
    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self.folder = folder
        self.manifest = manifest
        self._pattern_of = lru_cache(_PATTERNS_KEPT)(self._read_pattern)

    def record_of(self, cell: Cell) -> RunRecord:
        """Return a cell's record as it stands, whether or not it has begun."""
        with self.store_of(cell) as store:
            return store.record

    def is_pending(self, cell: Cell) -> bool:
        if not cell.path_in(self.folder).exists():
            return True
        record = self.record_of(cell)
        return not record.is_finished or self.manifest.has_more_for(cell, record.job.settings.seeds)

    def open(self, cell: Cell) -> Store:
        """Open a cell's history, with any seeds that the manifest has added. The caller holds its lock."""
        store = self.store_of(cell)
        if store.job.settings.seeds < self.manifest.variant_settings.get(cell.variant, {}).get("seeds", 0):
            wanted = self.settings_of(cell)
            rewrite(store, with_seeds(store.record, wanted.seeds, wanted))
        return store

    def store_of(self, cell: Cell) -> Store:
        path = cell.path_in(self.folder)
        return Store(path) if path.exists() else Store(path, self._new_run(cell), self._pattern_of(cell.problem)[0])

    def _new_run(self, cell: Cell) -> RunRecord:
        settings = self.settings_of(cell)
        _, pattern = self._pattern_of(cell.problem)
        problem = pattern.job.problem
        if problem.max_operations != cell.max_operations:
            problem = replace(problem, max_operations=cell.max_operations).sharing_work()
        smallest = cell.modules is None
        job = make_job(problem.with_modules(cell.modules), settings, pattern.job.keep, pattern.job.start, smallest)
        return new_run(job, pattern.request, pattern.backend)

    def settings_of(self, cell: Cell) -> Settings:
        if cell.variant not in self.manifest.variant_settings:
            raise self._missing(cell)
        return replace(Settings(**self.manifest.variant_settings[cell.variant]), max_changes=cell.max_changes)

    def _read_pattern(self, problem: str) -> tuple[Path, RunRecord]:
        cells = [cell for cell in self.manifest.runnable if cell.problem == problem]
        for cell in cells:
            if cell.path_in(self.folder).exists():
                return cell.path_in(self.folder), self.record_of(cell)
        raise self._missing(cells[0])

    def _missing(self, cell: Cell) -> "MissingHistoryError":
        path = cell.path_in(self.folder)
        return MissingHistoryError(f"{path} is missing. Repeat the 'sweep' command, which makes it and keeps the rest.")


class MissingHistoryError(InputError):
    """The error raised when a cell has no history, and the folder alone cannot say what the cell is."""


class CellSize(NamedTuple):
    components: int
    items: int
    memory: int

    @classmethod
    def of(cls, job: Job) -> "CellSize":
        return cls(len(job.problem.components), job.settings.seeds * job.settings.population_size, memory_bytes(job))


def finish_cells(
    runs: CellRuns,
    cells: list[Cell],
    at_once: int,
    execution: Execution,
    report: CellReport = lambda cell, status: None,
    lock_wait: float = 0,
) -> list[Point]:
    """Take the cells to their end, searching `at_once` of them at a time.

    After a failure in one cell, the others save their work and stop.
    """
    at_once = max(1, min(at_once, len(cells)))
    pipeline = _Pipeline(runs, at_once, execution, report, lock_wait)
    # On the CPU, work ahead is taken from the cell at hand, which a time limit would then cut short.
    shares_the_clock = execution.backend == "cpu" and (execution.thread_count == 1 or runs.manifest.time_limit)
    threads = at_once if shares_the_clock else at_once + _CELLS_ON_THE_HOST
    with (
        cancellation.interrupted_by(pipeline.failed.is_set),
        _switching_often(),
        ThreadPoolExecutor(threads, "gpu-modstock-cell") as executor,
    ):
        # Larger stocks come later and take longer. Starting with them keeps the hardware busy to the end.
        in_order = cells[::-1] if at_once > 1 else cells
        # Each thread gets this one's context, so that it hears of the same interruptions.
        running = [executor.submit(contextvars.copy_context().run, pipeline.finish, cell) for cell in in_order]
        try:
            points = list(filter(None, map(cancellation.result_of, running)))
        except BaseException:
            pipeline.failed.set()
            raise
    pipeline.release()
    return points


@contextlib.contextmanager
def _switching_often() -> Iterator[None]:
    usual = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_SECONDS)
    try:
        yield
    finally:
        sys.setswitchinterval(usual)


class _Pipeline:
    def __init__(self, runs: CellRuns, at_once: int, execution: Execution, report: CellReport, wait: float) -> None:
        self.failed = threading.Event()
        self._runs = runs
        self._at_once = at_once
        self._execution = execution
        self._report = report
        self._lock_wait = wait
        self._backends = Memo()
        # Preparing and writing each use all the cores that they can. Side by side, they would only fight over the GIL.
        self._locks = StageLocks(host=threading.Lock(), hardware=threading.Semaphore(at_once))

    def finish(self, cell: Cell) -> Point | None:
        if cancellation.is_interrupted():
            return None
        path = cell.path_in(self._runs.folder)
        try:
            with sole_writer(path, self._lock_wait), self._runs.open(cell) as store:
                record = store.record if store.record.is_finished else self._complete(cell, store)
            self._report(cell, CELL_DONE)
            return point_of(cell, path, record)
        except BaseException:
            self.failed.set()
            raise

    def release(self) -> None:
        """Hand back the memory that the cells have passed on to each other."""
        for backend in self._backends.values():
            backend.release()

    def _complete(self, cell: Cell, store: Store) -> RunRecord:
        width = component_limit(len(store.job.problem.components))
        whole_backend = self._backends.get(width, lambda: choose_backend(self._execution, width))
        execution = replace(self._execution, progress=partial(self._report, cell))
        with whole_backend.sharing(self._at_once) as backend:
            record = store.record if store.is_saved else replace(store.record, backend=backend.name)
            return complete(OpenRun(record, backend, execution, store, locks=self._locks))
