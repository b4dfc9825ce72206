"""Run a job's seeds on one back end: in waves that fit its memory, with checkpoints, and against the clock.

`OpenRun`, which the stages pass along, is here too. So is the watcher behind `stop=`, by which a program says when it
has seen enough.
"""

import contextlib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..backends.protocol import Backend
from ..base import cancellation
from ..base.cancellation import Stopwatch
from ..base.errors import DeviceMemoryError
from ..base.machine import ceil_div
from ..base.notes import note
from ..base.text import counted
from ..history.record import RunRecord, Timing
from ..history.store import Store
from ..history.writer import SegmentWriter
from ..model.bits import Integers, Rows
from ..model.problem import Stock
from ..options.search import Execution, Status
from ..search.job import OPERATIONS_FIELD, Checkpoint, Job, JournalBatch, Stop
from ..search.methods import CoreMapping, method_of
from ..search.stopping import stop_reasons, unfinished
from ..search.wave import Wave, settle, wave_size

_BRIEF_SECONDS = 2

# With the exact objective, the rest of a time limit goes to the finish.
_GREEDY_SHARE = 0.7
REPORT_SECONDS = 0.2
_RUNNING: set["Runner"] = set()


class Workers(ABC):
    """The other processes of a run, which advance a history's seeds and leave segments beside it."""

    name: str
    """The name of the workers' back end."""

    @abstractmethod
    def search(self, store: Store, seed_indices: Integers) -> None: ...


class StageLocks(NamedTuple):
    """What a stage must wait for, where several runs share a machine. The wait is not on the run's clock."""

    host: AbstractContextManager[Any] = contextlib.nullcontext()
    hardware: AbstractContextManager[Any] = contextlib.nullcontext()


@dataclass
class OpenRun:
    record: RunRecord
    hardware: Backend | Workers
    execution: Execution
    history: Store | None = None
    """The run's history, if one is kept. Whoever opens the run holds its lock."""
    explains: bool = False
    """Whether to say what is unusual about the job. A sweep's cells would repeat it."""
    prepared: Any = None
    """What the `PREPARE` stage made for the `SEARCH` stage."""
    locks: StageLocks = field(default_factory=StageLocks)

    @property
    def brief_seconds(self) -> float:
        """The time below which a run's work is not worth a segment file of its own."""
        return min(_BRIEF_SECONDS, self.execution.checkpoint_every)

    @contextlib.contextmanager
    def activity(self, label: str, deadline: float = math.inf) -> Iterator[None]:
        """Work that shows that it is going on, and is left out after an interruption or the deadline."""
        record = self.record
        watch = Stopwatch(record.seconds)
        status = replace(status_of(record.job, record.checkpoint.seed_states, record.seconds), label=label)
        reported_at = record.seconds

        def is_overdue() -> bool:
            nonlocal reported_at
            if watch.seconds() >= reported_at + REPORT_SECONDS:
                reported_at = watch.seconds()
                self.execution.report(replace(status, seconds=reported_at))
            return watch.seconds() >= deadline

        try:
            with cancellation.cancellable(is_overdue):
                yield
        except cancellation.Cancelled:
            if not cancellation.is_interrupted():
                note(f"The time ran out before {label} was done, so it is left out.")


class StopCallback:
    def __init__(self, stop: Callable[[Status], object], record: RunRecord) -> None:
        self.has_stopped = False
        self._stop = stop
        self._job = record.job
        self._operations = math.inf
        self._stock: Stock | None = None
        saved = record.checkpoint
        self._keep_any_better(saved.seed_states, lambda place: saved.catalogue[saved.genes[place, 0]])

    def ask(self, status: Status, seed_states: NDArray[Any], stock_in_core: Callable[[int], Rows]) -> None:
        self._keep_any_better(seed_states, lambda place: self._job.core.widened(stock_in_core(place)))
        generation = int(seed_states["generation"].max())
        self.has_stopped = bool(self._stop(replace(status, generation=generation, best_stock=self._stock)))

    def _keep_any_better(self, seed_states: NDArray[Any], stock_of: Callable[[int], Rows]) -> None:
        operations = np.where(seed_states["shortfall"] == 0, seed_states[OPERATIONS_FIELD], np.inf)
        if operations.min() < self._operations:
            self._operations = operations.min()
            self._stock = self._job.problem.stock_names(stock_of(int(operations.argmin())))


def search_deadline(job: Job) -> float:
    limit = job.settings.time_limit or math.inf
    return limit * _GREEDY_SHARE if job.settings.objective == "exact" else limit


def status_of(job: Job, seed_states: NDArray[Any], seconds: float) -> Status:
    fraction = seconds / search_deadline(job)
    settings = job.settings
    generation_count = math.inf if settings.generations is None else settings.generations + 1
    done = np.maximum(
        (seed_states["generation"] + 1) / generation_count,
        seed_states["evaluations"] / (settings.evaluations or math.inf),
    )
    done[stop_reasons(job, seed_states) != Stop.RUNNING] = 1
    fraction = max(fraction, float(done.mean()))
    feasible = seed_states[OPERATIONS_FIELD][seed_states["shortfall"] == 0]
    best = int(feasible.min()) / job.problem.total_weight if len(feasible) else math.inf
    return Status(min(fraction, 1.0), best, int(seed_states["evaluations"].sum()), seconds)


class Runner:
    """The driver of a run's waves, and the `Observer` of each.

    It keeps the checkpoint of all the seeds, as of the last save.
    """

    def __init__(self, record: RunRecord, execution: Execution, writer: SegmentWriter | None) -> None:
        self.watch = Stopwatch(record.seconds)
        self._job = record.job
        self._checkpoint = record.checkpoint
        self._mapping = CoreMapping(record.job)
        self._execution = execution
        self._writer = writer
        self._callback = None if execution.stop is None else StopCallback(execution.stop, record)
        self._reported_at = record.seconds
        self._wave_states = record.checkpoint.seed_states[:0]
        # Of the wave at hand.
        self._wave_end = 0.0
        self._saved_at = 0.0
        self._checkpoint_bytes = 0

    def run(self, backend: Backend, prepared: Any, pending: Integers) -> None:
        """Run the pending seeds, one wave after another.

        The first runs whatever the clock says, so that there is a stock to show. Nothing is `prepared` for a known
        answer, or after an interruption.
        """
        job = self._mapping.job
        if not job.runs_a_method:
            settle(self._job, self)
            return
        if prepared is None:
            return
        with cancellation.cancellable():
            context = method_of(job.settings).load(backend, job, prepared)
        size = wave_size(backend, job)
        while len(pending):
            seeds = self._start_wave(pending, size)
            before = self._checkpoint.take(seeds)
            self._checkpoint_bytes = before.genes.nbytes
            saved = self._mapping.narrowed(before) if before.begun.all() else None
            if self._writer:
                self._writer.timings.add(Timing(backend.description, len(seeds)))
            _RUNNING.add(self)
            try:
                Wave(job, context, before.seed_states, saved, keep_history=self._writer is not None).run(self)
            except (DeviceMemoryError, MemoryError) as error:
                size = self._smaller_wave_size(len(seeds), error)
                pending = np.intersect1d(pending, unfinished(self._job, self._checkpoint))
                backend.release()
                continue
            finally:
                _RUNNING.discard(self)
            pending = np.setdiff1d(pending, seeds)
            backend.release()
            if self._callback and self._callback.has_stopped:
                self._checkpoint.seed_states["stopped"][pending] = Stop.CALLBACK
                break
            if cancellation.is_interrupted() or self.watch.seconds() >= search_deadline(self._job):
                break

    def _start_wave(self, pending: Integers, size: int) -> Integers:
        """Choose seeds that have all begun or all not, and give them an even share of the time that is left."""
        begun = self._checkpoint.begun[pending]
        waves_left = ceil_div(int(begun.sum()), size) + ceil_div(int((~begun).sum()), size)
        now = self.watch.seconds()
        self._saved_at = now
        self._wave_end = now + (search_deadline(self._job) - now) / waves_left
        alike = pending[begun == begun[0]]
        return np.array_split(alike, ceil_div(len(alike), size))[0]

    def _smaller_wave_size(self, too_many: int, error: Exception) -> int:
        if too_many == 1:
            reason = error.with_flags() if isinstance(error, DeviceMemoryError) else error
            raise DeviceMemoryError(f"Not even one seed fits in memory. {reason}") from error
        note(f"Out of memory; trying again with {counted(too_many // 2, 'seed')} at a time.")
        if self._writer:
            self._writer.discard_batches()
        return too_many // 2

    def _report(self) -> None:
        now = self.watch.seconds()
        if self._execution.progress is None or now < self._reported_at + REPORT_SECONDS:
            return
        self._reported_at = now
        self._execution.report(self._status())

    def _status(self) -> Status:
        latest = self._checkpoint.seed_states.copy()
        latest[self._wave_states["seed"] - self._job.settings.first_seed] = self._wave_states
        return status_of(self._job, latest, self.watch.seconds())

    @property
    def waves_running(self) -> int:
        return max(len(_RUNNING), 1)

    def saw_generation(self, seed_states: NDArray[Any], best_stock_of: Callable[[int], Rows]) -> None:
        if self._writer:
            self._writer.raise_any_failure()
        if not len(self._wave_states):
            self._reported_at = -math.inf  # the first stock is news
        self._wave_states = seed_states
        if self._callback:
            self._callback.ask(self._status(), seed_states, best_stock_of)

    def reason_to_stop(self) -> Stop | None:
        self._report()
        if cancellation.is_interrupted():
            return Stop.INTERRUPTED
        if self._callback and self._callback.has_stopped:
            return Stop.CALLBACK
        return Stop.TIME_LIMIT if self.watch.seconds() >= self._wave_end else None

    def wants_checkpoint(self) -> bool:
        if self._writer is None:
            return False
        is_overdue = self.watch.seconds() - self._saved_at >= self._execution.checkpoint_every
        return is_overdue or self._writer.is_full(self._checkpoint_bytes)

    def add_batch(self, batch: JournalBatch) -> None:
        if self._writer:
            self._writer.add_batch(self._mapping.widened_batch(batch))

    def add_checkpoint(self, checkpoint: Checkpoint) -> None:
        checkpoint = self._mapping.widened(checkpoint)
        self._saved_at = self.watch.seconds()
        self._checkpoint.absorb(checkpoint)
        if self._writer:
            self._writer.add_checkpoint(checkpoint, self._saved_at)
