"""Generations on their way to the history: gathered by the back end, and collected a batch at a time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..backends import records
from ..backends.protocol import Buffer
from ..model.bits import Integers
from ..options.search import Settings
from .checkpoint import TRACE, JournalBatch
from .protocol import Evolution

# A collection makes a GPU wait, so it should be rare. These bound the memory that it takes.
_BYTES_A_SEED = 2**20
_MOST_GENERATIONS = 128
# A stock's identity and score.
_EXTRA_BYTES_A_STOCK = 20


def journal_bytes(settings: Settings, encoded_size: int) -> int:
    """What one seed's journal takes."""
    return _row_capacity(settings, encoded_size) * _row_bytes(settings, encoded_size)


def _row_bytes(settings: Settings, encoded_size: int) -> int:
    return settings.recorded_width * (4 * encoded_size + _EXTRA_BYTES_A_STOCK)


def _row_capacity(settings: Settings, encoded_size: int) -> int:
    return max(1, min(_MOST_GENERATIONS, _BYTES_A_SEED // _row_bytes(settings, encoded_size)))


class JournalKeeper:
    """Every generation is traced, on the host. Those that the history keeps get a journal row too."""

    def __init__(self, settings: Settings, evolution: Evolution) -> None:
        population = evolution.population
        seed_count = population.seed_count
        width = settings.recorded_width
        empty = population.backend.empty
        self._evolution = evolution
        self._keeps_every = settings.history_every
        self._capacity = _row_capacity(settings, population.stocks.size)
        self._journal = records.Journal(
            members=empty((self._capacity, seed_count, width), np.int32),
            encoded=empty((self._capacity * width, seed_count, population.stocks.size), np.int32),
            scores=empty((self._capacity * width, seed_count, 2), np.int64),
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
    """From rows x seeds: the first `counts` rows of each seed, one seed after another."""
    return rows.swapaxes(0, 1)[np.arange(len(rows)) < counts[:, None]]
