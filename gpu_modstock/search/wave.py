"""The generation loop, for a wave of seeds that advance together."""

from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .. import cancellation
from ..backends.protocol import Backend
from ..model.bits import Genes, Rows
from .checkpoint import TRACE, Block, Checkpoint
from .core_mapping import narrowed, widened
from .device_context import Space
from .hybrid import HybridMethod
from .job import Job
from .journal import JournalKeeper, journal_bytes
from .paper import PaperMethod
from .progress import Progress

# Keeps every row and item index within 32 bits, and the host's arrays small.
_MOST_BYTES = 2**34
_MOST_SEEDS = 16_384
# In the units of `Job.cover_work`: about a quarter of a second of one core.
_SLOW_WORK = 2**29


class Observer(Protocol):
    """Where a wave's results go, and the clock that may stop it."""

    def seconds(self) -> float: ...

    def saw_generation(self, standings: NDArray[Any]) -> None: ...

    def is_interrupted(self) -> bool: ...

    def reason_to_stop(self) -> int | None: ...

    def wants_checkpoint(self) -> bool: ...

    def add_block(self, block: Block) -> None: ...

    def add_checkpoint(self, checkpoint: Checkpoint) -> None: ...


def _method(job: Job) -> type[PaperMethod | HybridMethod]:
    return PaperMethod if job.settings.method == "paper" else HybridMethod


def bytes_per_seed(job: Job) -> int:
    return journal_bytes(job.searched) + _method(job).bytes_per_seed(job.searched)


def wave_size(backend: Backend, job: Job) -> int:
    needed = bytes_per_seed(job)
    fitting = backend.wave_size(needed, _method(job).work_per_seed(job.searched))
    return max(1, min(fitting, _MOST_BYTES // needed, _MOST_SEEDS))


class Wave:
    """Seeds that all begin, or all continue from a checkpoint."""

    def __init__(self, space: Space, standings: NDArray[Any], saved: Checkpoint | None, keep_history: bool) -> None:
        seeds = len(standings)
        self._progress = Progress(space.job, standings)
        self._job = space.job
        self._method = _method(space.job)(
            replace(space, job=space.job.searched), seeds, saved and narrowed(space.job, saved)
        )
        self._population = self._method.population
        self._journal = JournalKeeper(self._population, seeds) if keep_history else None
        self._usual_work, self._most_work = (seeds * work for work in self._method.generation_work(space.job.searched))
        self._unkept_trace = np.zeros(seeds, TRACE)

    def run(self, observer: Observer) -> None:
        progress = self._progress
        while len(progress.active):
            if not progress.has_begun:  # the clock may not leave a run with no stock at all
                with cancellation.watching(observer.is_interrupted):
                    self._advance(observer)
            elif not self._may_be_slow:
                self._advance(observer)
            elif not self._advance_unless_stopped(observer):
                return
            observer.saw_generation(progress.standings)
            if (reason := observer.reason_to_stop()) is not None:
                progress.stop(reason)
            if len(progress.active) and observer.wants_checkpoint():
                observer.add_checkpoint(self._checkpoint(observer))
            elif self._journal and self._journal.is_full:
                observer.add_block(self._journal.collect(self._as_genes))
        observer.add_checkpoint(self._checkpoint(observer))

    @property
    def _may_be_slow(self) -> bool:
        return (self._most_work if self._progress.is_renewing else self._usual_work) > _SLOW_WORK

    def _advance_unless_stopped(self, observer: Observer) -> bool:
        """A long generation may be left half way. The seeds then stand where they did before it."""
        before = self._checkpoint(observer)
        try:
            with cancellation.watching(lambda: observer.reason_to_stop() is not None):
                self._advance(observer)
        except cancellation.Halted:
            before.standings["stopped"][self._progress.active] = observer.reason_to_stop()
            observer.add_checkpoint(before)
            return False
        return True

    def _advance(self, observer: Observer) -> None:
        host_lanes = self._progress.lanes()
        trace = self._journal.begin_generation(host_lanes) if self._journal else self._unkept_trace
        lanes = self._method.advance(host_lanes)
        if self._journal:
            self._journal.record(lanes)
        status = self._population.status()
        self._progress.advance(status, host_lanes, observer.seconds(), trace)
        if self._journal:
            self._journal.note(status)

    def _as_genes(self, rows: Genes) -> tuple[Rows, Genes]:
        return widened(self._job, *self._method.as_genes(rows))

    def _checkpoint(self, observer: Observer) -> Checkpoint:
        """Hands in the journal too, so that the history reaches this far."""
        if self._journal:
            observer.add_block(self._journal.collect(self._as_genes))
        rows, scores, identities = self._population.survivors()
        catalogue, genes = self._as_genes(rows)
        standings = self._progress.standings.copy()
        walks = self._method.walks()
        return Checkpoint(standings, catalogue, genes, scores, identities, walks)
