"""The generation loop, for a wave of seeds that advance together. Its job lies within the core."""

import math
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .. import cancellation
from ..backends.protocol import Backend
from ..model.bits import Rows
from .checkpoint import TRACE, Checkpoint, JournalBatch, Stop
from .job import Job
from .journal import JournalKeeper, journal_bytes
from .methods import method_of
from .progress import Progress
from .protocol import DeviceContext

# Keeps every row and item index within 32 bits, and the host's arrays small.
_MOST_BYTES = 2**34
_MOST_SEEDS = 16_384
# About what a generation takes of the largest wave that a back end allows.
_LONGEST_GENERATION_SECONDS = 8
# A generation with more `Work` than this, about a quarter of a second of one core, may be left half way.
_SLOW_WORK = 2**29


class Observer(Protocol):
    """Where a wave's results go, and the clock that may stop it."""

    def seconds(self) -> float: ...

    def saw_generation(self, standings: NDArray[Any], best_stock_of: Callable[[int], Rows]) -> None:
        """`best_stock_of` takes a seed's place in the standings, and waits for the device."""

    def reason_to_stop(self) -> Stop | None:
        """Long work asks this often."""

    def wants_checkpoint(self) -> bool: ...

    def add_batch(self, batch: JournalBatch) -> None: ...

    def add_checkpoint(self, checkpoint: Checkpoint) -> None: ...


def bytes_per_seed(job: Job) -> int:
    method = method_of(job.settings)
    return journal_bytes(job.settings, method.encoded_size(job)) + method.bytes_per_seed(job)


def wave_size(backend: Backend, job: Job) -> int:
    needed = bytes_per_seed(job)
    # A wave's first generation is always finished, so under a short time limit a wave has fewer seeds.
    haste = max(1, _LONGEST_GENERATION_SECONDS // max(job.settings.time_limit or math.inf, 1))
    fitting = backend.wave_size(needed, int(haste) * method_of(job.settings).work_per_seed(job).typical)
    return max(1, min(fitting, _MOST_BYTES // needed, _MOST_SEEDS))


class Wave:
    """Seeds that all begin, or all continue from a checkpoint."""

    def __init__(
        self, job: Job, context: DeviceContext, standings: NDArray[Any], saved: Checkpoint | None, keep_history: bool
    ) -> None:
        method = method_of(job.settings)
        self._progress = Progress(job, standings)
        self._evolution = method.begin(job, context, len(standings), saved)
        self._journal = JournalKeeper(job.settings, self._evolution) if keep_history else None
        self._work = method.work_per_seed(job)
        self._unkept_trace = np.zeros(len(standings), TRACE)

    def run(self, observer: Observer) -> None:
        progress = self._progress
        while len(progress.active):
            if not progress.has_begun:
                self._advance_unless_interrupted(observer)
            elif not self._may_be_slow:
                self._advance(observer)
            elif not self._advance_unless_stopped(observer):
                return
            observer.saw_generation(progress.standings, self._best_stock_of)
            if (reason := observer.reason_to_stop()) is not None:
                progress.stop(reason)
            if len(progress.active) and observer.wants_checkpoint():
                observer.add_checkpoint(self._checkpoint(observer))
            elif self._journal and self._journal.is_full:
                observer.add_batch(self._journal.collect())
        observer.add_checkpoint(self._checkpoint(observer))

    def _best_stock_of(self, place: int) -> Rows:
        catalogue, genes = self._evolution.as_genes(self._evolution.population.survivors().encoded[place, :1])
        return catalogue[genes[0]]

    @property
    def _may_be_slow(self) -> bool:
        """Whether the next generation may be left half way, and so needs a checkpoint to go back to."""
        population = self._evolution.population
        if not population.backend.can_cancel_a_launch:
            return False
        work = self._work.with_renewal if self._progress.is_renewing else self._work.usual
        return work * population.seed_count > _SLOW_WORK

    def _advance_unless_interrupted(self, observer: Observer) -> None:
        """The clock may not cancel the first generation, which would leave a run with no stock at all."""
        with cancellation.cancellable(lambda: observer.reason_to_stop() == Stop.INTERRUPTED):
            self._advance(observer)

    def _advance_unless_stopped(self, observer: Observer) -> bool:
        """A long generation may be left half way. The seeds then stand where they did before it."""
        before = self._checkpoint(observer)
        try:
            with cancellation.cancellable(lambda: observer.reason_to_stop() is not None):
                self._advance(observer)
        except cancellation.Cancelled:
            before.standings["stopped"][self._progress.active] = observer.reason_to_stop()
            observer.add_checkpoint(before)
            return False
        return True

    def _advance(self, observer: Observer) -> None:
        host_seeds = self._progress.active_seeds()
        trace = self._journal.begin_generation(host_seeds) if self._journal else self._unkept_trace
        seeds = self._evolution.advance(host_seeds)
        if self._journal:
            self._journal.record(seeds)
        status = self._evolution.population.status()
        self._progress.advance(status, host_seeds, observer.seconds(), trace)
        if self._journal:
            self._journal.end_generation(status)

    def _checkpoint(self, observer: Observer) -> Checkpoint:
        """Hands in the journal too, so that the history reaches this far."""
        if self._journal:
            observer.add_batch(self._journal.collect())
        survivors = self._evolution.population.survivors()
        catalogue, genes = self._evolution.as_genes(survivors.encoded)
        standings = self._progress.standings.copy()
        return Checkpoint(standings, catalogue, genes, survivors.scores, survivors.identities, self._evolution.walks())
