"""Run a job's seeds on one back end: in waves that fit, with checkpoints, against the clock."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import cancellation
from ..arithmetic import ceil_div
from ..backends.protocol import Backend
from ..clock import Stopwatch
from ..errors import DeviceMemoryError
from ..history.segments import SegmentWriter
from ..model.bits import Integers
from ..notes import note
from ..options.execution import Execution, Status
from ..phrases import counted
from ..search.checkpoint import Block, Checkpoint, Stop
from ..search.device_context import Space, prepare_space
from ..search.job import Job
from ..search.progress import stop_reasons
from ..search.wave import Wave, wave_size

# With the exact objective, the rest of a time limit goes to the finish.
_GREEDY_SHARE = 0.7
_REPORT_SECONDS = 0.2


def unfinished(job: Job, checkpoint: Checkpoint) -> Integers:
    """The positions of the seeds that no rule has stopped."""
    return np.flatnonzero(stop_reasons(job, checkpoint.standings) == Stop.RUNNING)


def search_deadline(job: Job) -> float:
    limit = job.settings.time_limit
    return math.inf if limit is None else limit * (_GREEDY_SHARE if job.settings.objective == "exact" else 1)


def status_of(job: Job, standings: NDArray[Any], seconds: float) -> Status:
    fraction = seconds / search_deadline(job)
    if job.settings.generations is not None:
        done = np.minimum((standings["generation"] + 1) / (job.settings.generations + 1), 1)
        fraction = max(fraction, float(np.where(stop_reasons(job, standings) == Stop.RUNNING, done, 1).mean()))
    costs = standings["cost"][standings["shortfall"] == 0]
    best = int(costs.min()) / job.problem.total_weight if len(costs) else math.inf
    return Status(min(fraction, 1.0), best, int(standings["evaluations"].sum()), seconds)


class Runner:
    """Keeps `checkpoint`, which holds all the job's seeds, as of the last save. It is each wave's `Observer`."""

    def __init__(
        self,
        job: Job,
        checkpoint: Checkpoint,
        execution: Execution,
        writer: SegmentWriter | None,
        watch: Stopwatch,
        interrupted: Callable[[], bool],
    ) -> None:
        self._job = job
        self._checkpoint = checkpoint
        self._execution = execution
        self._writer = writer
        self._watch = watch
        self._interrupted = interrupted
        self._wave_start = self._wave_end = self._saved_at = 0.0
        self._reported_at = watch.seconds()
        self._checkpoint_bytes = 0
        self._running = checkpoint.standings[:0]

    def run(self, backend: Backend, positions: Integers) -> None:
        if backend.name == "cpu" and self._job.settings.method == "hybrid":
            from .warming import compile_alongside

            compile_alongside()
        try:
            with cancellation.watching(lambda: self._is_interrupted_in("preparing")):
                space = prepare_space(backend, self._job)
            self._run_waves(space, positions)
        except cancellation.Halted:
            pass  # before these seeds had a generation to save
        finally:
            if self._writer:
                self._writer.close()
        backend.release()

    def _run_waves(self, space: Space, pending: Integers) -> None:
        size = wave_size(space.backend, self._job)
        deadline = search_deadline(self._job)
        first = True
        while len(pending) and (first or not (self._interrupted() or self._watch.seconds() >= deadline)):
            begun = self._checkpoint.standings["generation"][pending] >= 0
            waves_left = sum(ceil_div(int(count), size) for count in (begun.sum(), (~begun).sum()))
            alike = pending[begun == begun[0]]
            wave = np.array_split(alike, ceil_div(len(alike), size))[0]
            self._wave_start = self._saved_at = now = self._watch.seconds()
            self._wave_end = now + (deadline - now) / waves_left
            try:
                self._run_wave(space, self._checkpoint.take(wave), bool(begun[0]))
            except (DeviceMemoryError, MemoryError) as error:
                if len(wave) == 1:
                    reason = error.with_flags() if isinstance(error, DeviceMemoryError) else error
                    raise DeviceMemoryError(f"Not even one seed fits in memory. {reason}") from error
                size = len(wave) // 2
                note(f"Out of memory; trying again with {counted(size, 'seed')} at a time.")
                if self._writer:
                    self._writer.discard_blocks()
                pending = np.intersect1d(pending, unfinished(self._job, self._checkpoint))
            else:
                pending = np.setdiff1d(pending, wave)
                first = False
            space.backend.release()

    def _run_wave(self, space: Space, saved: Checkpoint, begun: bool) -> None:
        self._checkpoint_bytes = saved.genes.nbytes
        Wave(space, saved.standings, saved if begun else None, keep_history=self._writer is not None).run(self)

    def seconds(self) -> float:
        return self._watch.seconds() - self._wave_start

    def saw_generation(self, standings: NDArray[Any]) -> None:
        if self._writer:
            self._writer.raise_any_failure()
        if not len(self._running):
            self._reported_at = -math.inf  # the first stock is news
        self._running = standings

    def is_interrupted(self) -> bool:
        return self._is_interrupted_in("")

    def _is_interrupted_in(self, phase: str) -> bool:
        """Long work asks this often, so it also keeps the display alive."""
        self._report(phase)
        return self._interrupted()

    def _report(self, phase: str) -> None:
        if self._execution.progress and (now := self._watch.seconds()) >= self._reported_at + _REPORT_SECONDS:
            self._reported_at = now
            latest = self._checkpoint.standings.copy()
            latest[self._running["seed"] - self._job.settings.first_seed] = self._running
            self._execution.progress(replace(status_of(self._job, latest, now), label=phase))

    def reason_to_stop(self) -> int | None:
        if self.is_interrupted():
            return Stop.INTERRUPTED
        return Stop.TIME_LIMIT if self._watch.seconds() >= self._wave_end else None

    def wants_checkpoint(self) -> bool:
        if self._writer is None:
            return False
        overdue = self._watch.seconds() - self._saved_at >= self._execution.checkpoint_every
        return overdue or self._writer.is_full(self._checkpoint_bytes)

    def add_block(self, block: Block) -> None:
        if self._writer:
            self._writer.add_block(block)

    def add_checkpoint(self, checkpoint: Checkpoint) -> None:
        self._saved_at = self._watch.seconds()
        self._checkpoint.absorb(checkpoint)
        if self._writer:
            self._writer.add_checkpoint(checkpoint, self._saved_at)
