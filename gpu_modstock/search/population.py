"""The populations of a wave of seeds, in the back end's memory."""

from typing import Any, NamedTuple

import numpy as np

from ..arithmetic import ceil_div
from ..backends import records
from ..backends.protocol import Backend, Buffer, KernelName
from ..backends.records import NO_RESHUFFLE, UNRECORDED, Populations, Stocks
from ..model.bits import Indices, Integers
from .checkpoint import Checkpoint


class Survivors(NamedTuple):
    """Seeds x individuals, best first."""

    encoded: Indices
    scores: Integers
    identities: Indices


class Population:
    """The rows of all the seeds, and the kernels that both methods use."""

    def __init__(self, backend: Backend, encoded: Indices, saved: Checkpoint | None, row_words: int = 0) -> None:
        """`encoded` has the survivors as the method writes them; zeros unless they were `saved`."""
        self.backend = backend
        seed_count, self.size, encoded_size = encoded.shape
        shape = (seed_count, 2 * self.size)  # with room for as many children
        row_count = seed_count * 2 * self.size
        rows = np.zeros((*shape, encoded_size), np.int32)
        scores = np.zeros((*shape, 2), np.int64)
        identities = np.full(shape, UNRECORDED, np.int32)
        status = np.zeros((seed_count, records.STATUS_FIELDS), np.int64)
        if saved is not None:
            rows[:, : self.size] = encoded
            scores[:, : self.size] = saved.scores
            identities[:, : self.size] = saved.identities
            status[:, [records.SHORTFALL, records.OPERATIONS]] = saved.scores[:, 0]
            status[:, records.EVALUATIONS] = saved.standings["evaluations"]
            status[:, records.STOCKS_RECORDED] = saved.standings["stocks_recorded"]
        self.stocks = Stocks(
            encoded=backend.upload(rows.reshape(row_count, encoded_size)),
            scores=backend.upload(scores.reshape(row_count, 2)),
            size=encoded_size,
        )
        summary_words = ceil_div(row_words, 64)
        self.record = Populations(
            bits=backend.zeros((row_count, row_words), np.uint64),
            summary=backend.zeros((row_count, summary_words), np.uint64),
            ranking=backend.upload(np.arange(row_count, dtype=np.int32).reshape(shape)),
            identity=backend.upload(identities.ravel()),
            from_reshuffle=backend.zeros((row_count,), np.uint8),
            status=backend.upload(status),
            survivors=self.size,
            rows=2 * self.size,
            row_words=row_words,
            summary_words=summary_words,
        )
        self.seed_count = seed_count

    def launch(self, kernel: KernelName, items: int, *arguments: Any) -> None:
        self.backend.launch(kernel, items, self.record, self.stocks, *arguments)

    def select(self, seeds: Buffer, ranks: range, evaluated: int, reshuffle_round: int = NO_RESHUFFLE) -> None:
        self.launch("select", len(seeds), seeds, ranks.start, ranks.stop, evaluated, reshuffle_round)

    def status(self) -> Integers:
        return self.backend.download(self.record.status)

    def survivors(self) -> Survivors:
        """The paper's bit matrix says no more than the encoded stocks, so it stays where it is."""
        download = self.backend.download
        rows = download(self.record.ranking)[:, : self.size]
        return Survivors(
            encoded=download(self.stocks.encoded)[rows],
            scores=download(self.stocks.scores)[rows],
            identities=download(self.record.identity)[rows],
        )
