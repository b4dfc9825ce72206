"""The generation loop, `Wave.run`, for a wave of seeds that advance together. Its job lies within the core.

The back end gathers generations in a journal, which is collected for the history a batch at a time. A job with a known
answer needs no back end: it has one generation, in which every individual is that stock.
"""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..backends import records
from ..backends.protocol import Backend, Buffer
from ..base import cancellation
from ..base.cancellation import Stopwatch
from ..model.bits import Integers, Rows
from ..model.cover import assemble_greedily
from ..options.search import Settings
from .job import OPERATIONS_FIELD, TRACE, Checkpoint, Job, JournalBatch, Stop
from .methods import method_of
from .protocol import DeviceContext, Evolution
from .stopping import Progress, blank_checkpoint, stop_reasons

# Keeps every row and item index within 32 bits, and the host's arrays small.
_MOST_BYTES = 2**34
_MOST_SEEDS = 16_384
# About what a generation takes of the largest wave that a back end allows.
_LONGEST_GENERATION_SECONDS = 8
# A generation with more `Work` than this, about a quarter of a second of one core, may be left half way.
_SLOW_WORK = 2**29

# A collection makes a GPU wait, so it should be rare. These bound the memory that it takes.
_BYTES_A_SEED = 2**20
_MOST_GENERATIONS = 128
# A stock's identity and score.
_EXTRA_BYTES_A_STOCK = 20


class Observer(Protocol):
    """Where a wave's results go, and the clock that may stop it."""

    @property
    def waves_running(self) -> float: ...

    def saw_generation(self, seed_states: NDArray[Any], best_stock_of: Callable[[int], Rows]) -> None:
        """Take note of a finished generation.

        `best_stock_of` takes a seed's place in `seed_states`, and waits for the device.
        """

    def reason_to_stop(self) -> Stop | None:
        """Return why the wave must stop, or None. Long work asks this often."""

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
    """A set of seeds that advance together. They all begin, or all continue from a checkpoint."""

    def __init__(
        self, job: Job, context: DeviceContext, seed_states: NDArray[Any], saved: Checkpoint | None, keep_history: bool
    ) -> None:
        method = method_of(job.settings)
        self._progress = Progress(job, seed_states)
        self._evolution = method.begin(job, context, len(seed_states), saved)
        self._journal = JournalKeeper(job.settings, self._evolution) if keep_history else None
        self._work = method.work_per_seed(job)
        self._unkept_trace = np.zeros(len(seed_states), TRACE)

    def run(self, observer: Observer) -> None:
        """Take the seeds from generation to generation until each has stopped. This is the generation loop."""
        progress, evolution, journal = self._progress, self._evolution, self._journal
        watch = Stopwatch()
        while len(progress.active):
            # A long generation may be left half way. The seeds then stand where they did before it.
            before = self._checkpoint(observer) if progress.has_begun and self._may_be_slow else None
            host_seeds = progress.active_seeds()
            trace = journal.begin_generation(host_seeds) if journal else self._unkept_trace
            try:
                with self._cancellable(observer, can_go_back=before is not None):
                    seeds = evolution.advance(host_seeds)
                    if journal:
                        journal.record(seeds)
            except cancellation.Cancelled:
                if before is None:
                    raise
                before.seed_states["stopped"][progress.active] = observer.reason_to_stop()
                observer.add_checkpoint(before)
                return
            status = evolution.population.status()
            # Waves that run at once, as a sweep's cells do, share the hardware and so the time.
            progress.advance(status, host_seeds, watch.lap() / observer.waves_running, trace)
            if journal:
                journal.end_generation(status)

            observer.saw_generation(progress.seed_states, self._best_stock_of)
            if (reason := observer.reason_to_stop()) is not None:
                progress.stop(reason)
            if len(progress.active) and observer.wants_checkpoint():
                observer.add_checkpoint(self._checkpoint(observer))
            elif journal and journal.is_full:
                observer.add_batch(journal.collect())
        observer.add_checkpoint(self._checkpoint(observer))

    def _cancellable(self, observer: Observer, can_go_back: bool) -> AbstractContextManager[Any]:
        """Say what may cancel the next generation. The clock may not cancel the first, or a run would have no stock."""
        if can_go_back:
            return cancellation.cancellable(lambda: observer.reason_to_stop() is not None)
        if self._progress.has_begun:
            return nullcontext()
        return cancellation.cancellable(lambda: observer.reason_to_stop() == Stop.INTERRUPTED)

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

    def _checkpoint(self, observer: Observer) -> Checkpoint:
        """Make a checkpoint, and hand in the journal so that the history reaches this far."""
        if self._journal:
            observer.add_batch(self._journal.collect())
        survivors = self._evolution.population.survivors()
        catalogue, genes = self._evolution.as_genes(survivors.encoded)
        seed_states = self._progress.seed_states.copy()
        return Checkpoint(
            seed_states, catalogue, genes, survivors.scores, survivors.identities, self._evolution.walks()
        )


def journal_bytes(settings: Settings, encoded_size: int) -> int:
    """Return the memory that one seed's journal takes."""
    return _row_capacity(settings, encoded_size) * _row_bytes(settings, encoded_size)


def _row_bytes(settings: Settings, encoded_size: int) -> int:
    return settings.recorded_width * (4 * encoded_size + _EXTRA_BYTES_A_STOCK)


def _row_capacity(settings: Settings, encoded_size: int) -> int:
    return max(1, min(_MOST_GENERATIONS, _BYTES_A_SEED // _row_bytes(settings, encoded_size)))


class JournalKeeper:
    """The keeper of a wave's journal.

    Every generation is traced on the host, and those that the history keeps get a journal row too.
    """

    def __init__(self, settings: Settings, evolution: Evolution) -> None:
        population = evolution.population
        seed_count = population.seed_count
        width = settings.recorded_width
        # Seeds fill it unevenly, and the gaps are downloaded too. Zeros keep those from being uninitialised memory.
        zeros = population.backend.zeros
        self._evolution = evolution
        self._keeps_every = settings.history_every
        self._capacity = _row_capacity(settings, population.stocks.size)
        self._journal = records.Journal(
            members=zeros((self._capacity, seed_count, width), np.int32),
            encoded=zeros((self._capacity * width, seed_count, population.stocks.size), np.int32),
            scores=zeros((self._capacity * width, seed_count, 2), np.int64),
            seed_count=seed_count,
            width=width,
        )
        self._trace = np.zeros((_MOST_GENERATIONS, seed_count), TRACE)
        self._entries = np.zeros(seed_count, np.int64)
        self._empty()

    @property
    def is_full(self) -> bool:
        """Whether the next generation might not fit."""
        if self._generations == _MOST_GENERATIONS:
            return True
        # No seed has more rows than there have been generations, which is quicker to test.
        return self._generations >= self._capacity and self._rows.max() == self._capacity

    def begin_generation(self, active_seeds: Integers) -> NDArray[Any]:
        """Give each seed its journal row, if the generation is one that is kept. Returns the trace to fill."""
        are_all_active = len(active_seeds) == len(self._traced)
        active = slice(None) if are_all_active else active_seeds[:, records.SEED_INDEX]
        self._traced[active] += 1
        if self._keeps_every == 1:
            active_seeds[:, records.JOURNAL_ROW] = self._generations
            self._rows = self._traced
        else:
            is_kept = active_seeds[:, records.GENERATION] % self._keeps_every == 0
            active_seeds[is_kept, records.JOURNAL_ROW] = self._rows[active][is_kept]
            self._rows[active] += is_kept
        return self._trace[self._generations]

    def record(self, active_seeds: Buffer) -> None:
        self._evolution.population.launch("record", len(active_seeds), active_seeds, self._journal)

    def end_generation(self, status: Integers) -> None:
        self._entries = status[:, records.JOURNAL_ENTRIES]
        self._generations += 1

    def collect(self) -> JournalBatch:
        """Empty the journal."""
        entries = np.where(self._rows > 0, self._entries, 0)
        counts = {"trace": self._traced, "members": self._rows, "stocks": entries, "scores": entries}
        trace = _seed_by_seed(self._trace, self._traced)
        members = self._download(self._journal.members, self._rows)
        catalogue, genes = self._evolution.as_genes(self._download(self._journal.encoded, entries))
        scores = self._download(self._journal.scores, entries)
        self._empty()
        return JournalBatch(catalogue, {"trace": trace, "members": members, "stocks": genes, "scores": scores}, counts)

    def _empty(self) -> None:
        self._generations = 0
        self._traced = np.zeros(self._journal.seed_count, np.int64)
        self._rows = np.zeros(self._journal.seed_count, np.int64)

    def _download(self, buffer: Buffer, counts: Integers) -> NDArray[Any]:
        in_use = self._evolution.population.backend.download(buffer[: int(counts.max())])
        return _seed_by_seed(in_use, counts)


def _seed_by_seed(rows: NDArray[Any], counts: Integers) -> NDArray[Any]:
    """Gather the first `counts` rows of each seed from rows x seeds, one seed after another."""
    return rows.swapaxes(0, 1)[np.arange(len(rows)) < counts[:, None]]


def settle(job: Job, observer: Observer) -> None:
    stock = job.catalogue.modules
    misses, operations = assemble_greedily(*job.problem.table, stock).score(job.problem.limit)
    seed_count = job.settings.seeds
    checkpoint = blank_checkpoint(job)
    checkpoint.genes[:] = np.arange(len(stock))
    checkpoint.scores[:] = (misses, operations)
    seed_states = checkpoint.seed_states
    seed_states["generation"] = 0
    seed_states["stocks_recorded"] = 1
    trace = np.zeros(seed_count, TRACE)
    for rows in (seed_states, trace):
        rows["shortfall"] = misses
        rows[OPERATIONS_FIELD] = operations
        rows["evaluations"] = 1
    seed_states["stopped"] = stop_reasons(job, seed_states)
    series = {
        "trace": trace,
        "members": np.zeros((seed_count, job.settings.recorded_width), np.int32),
        "stocks": checkpoint.genes[:, 0],
        "scores": checkpoint.scores[:, 0],
    }
    observer.add_batch(JournalBatch(stock, series, dict.fromkeys(series, np.ones(seed_count, np.int64))))
    observer.add_checkpoint(checkpoint)
