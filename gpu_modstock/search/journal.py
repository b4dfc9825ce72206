"""Generations on their way to the history: gathered by the back end, collected a block at a time."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..backends import records
from ..backends.protocol import Buffer
from ..model.bits import Genes, Integers, Rows
from .checkpoint import TRACE, Block
from .job import Job
from .population import Population

_BYTES_PER_SEED = 2**20
_MOST_GENERATIONS = 128


def _row_bytes(job: Job) -> int:
    return job.settings.recorded_width * (4 * job.row_size + 20)


def _depth(job: Job) -> int:
    return max(1, min(_MOST_GENERATIONS, _BYTES_PER_SEED // _row_bytes(job)))


def journal_bytes(job: Job) -> int:
    """What one seed's journal takes."""
    return _depth(job) * _row_bytes(job)


class JournalKeeper:
    def __init__(self, population: Population, seeds: int) -> None:
        self._population = population
        job = population.space.job
        empty = population.backend.empty
        self._every = job.settings.history_every
        self._depth = _depth(job)
        width = job.settings.recorded_width
        self._journal = records.Journal(
            members=empty((self._depth, seeds, width), np.int32),
            genes=empty((self._depth * width, seeds, job.row_size), np.int32),
            scores=empty((self._depth * width, seeds, 2), np.int64),
            seeds=seeds,
            width=width,
        )
        self._trace = np.zeros((_MOST_GENERATIONS, seeds), TRACE)
        self._traced, self._recorded, self._entries = np.zeros((3, seeds), np.int64)
        self._generations = 0

    @property
    def is_full(self) -> bool:
        """Whether the next generation might not fit."""
        # No seed has more rows than there have been generations.
        return self._generations == _MOST_GENERATIONS or (
            self._generations >= self._depth and self._recorded.max() == self._depth
        )

    def begin_generation(self, lanes: Integers) -> NDArray[Any]:
        """Give each lane its journal row, if the generation is one that is kept. Returns the trace to fill."""
        slots = slice(None) if len(lanes) == len(self._traced) else lanes[:, records.SLOT]
        self._traced[slots] += 1
        if self._every == 1:
            lanes[:, records.JOURNAL_ROW] = self._generations
            self._recorded = self._traced
        else:
            kept = lanes[:, records.GENERATION] % self._every == 0
            lanes[kept, records.JOURNAL_ROW] = self._recorded[slots][kept]
            self._recorded[slots] += kept
        return self._trace[self._generations]

    def record(self, lanes: Buffer) -> None:
        self._population.launch("record", len(lanes), lanes, self._journal)

    def note(self, status: Integers) -> None:
        self._entries = status[:, records.JOURNALLED]
        self._generations += 1

    def collect(self, as_genes: Callable[[Genes], tuple[Rows, Genes]]) -> Block:
        """Empty the journal."""
        entries = np.where(self._recorded > 0, self._entries, 0)
        counts = {"trace": self._traced, "members": self._recorded, "stocks": entries, "scores": entries}
        series = {"trace": _seed_by_seed(self._trace, self._traced)}
        journal = self._journal
        download = self._population.backend.download
        for name, buffer in (("members", journal.members), ("stocks", journal.genes), ("scores", journal.scores)):
            series[name] = _seed_by_seed(download(buffer[: int(counts[name].max())]), counts[name])
        self._traced, self._recorded = np.zeros((2, len(entries)), np.int64)
        self._generations = 0
        catalogue, series["stocks"] = as_genes(series["stocks"])
        return Block(catalogue, series, counts)


def _seed_by_seed(rows: NDArray[Any], counts: Integers) -> NDArray[Any]:
    return rows.swapaxes(0, 1)[np.arange(len(rows)) < counts[:, None]]
