"""The generation loop, for a wave of seeds that advance together."""

from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..backends.protocol import Backend
from ..model.bits import Genes, Rows
from .hybrid import HybridMethod
from .job import Job
from .journal import JournalKeeper, journal_bytes
from .paper import PaperMethod
from .progress import Progress
from .space import Space
from .state import TRACE, Block, Checkpoint
from .widening import narrowed, widened

# Keeps every row and item index within 32 bits, and the host's arrays small.
_MOST_BYTES = 2**34
_MOST_SEEDS = 16_384


class Observer(Protocol):
    """Where a wave's results go, and the clock that may stop it."""

    def seconds(self) -> float: ...

    def saw_generation(self, standings: NDArray[Any]) -> None: ...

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
        self._unkept_trace = np.zeros(seeds, TRACE)

    def run(self, observer: Observer) -> None:
        progress = self._progress
        while len(progress.active):
            self._advance(observer)
            observer.saw_generation(progress.standings)
            if (reason := observer.reason_to_stop()) is not None:
                progress.stop(reason)
            if len(progress.active) and observer.wants_checkpoint():
                self._save(observer)
            elif self._journal and self._journal.is_full:
                observer.add_block(self._journal.collect(self._as_genes))
        self._save(observer)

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

    def _save(self, observer: Observer) -> None:
        if self._journal:
            observer.add_block(self._journal.collect(self._as_genes))
        rows, scores, identities = self._population.survivors()
        catalogue, genes = self._as_genes(rows)
        standings, walks = self._progress.standings.copy(), self._method.walks()
        observer.add_checkpoint(Checkpoint(standings, catalogue, genes, scores, identities, walks))
