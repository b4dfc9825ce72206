"""The populations of a wave of seeds, in the back end's memory."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..backends import records
from ..backends.protocol import Buffer, Step
from ..backends.records import NO_RESHUFFLE, Pool, Stocks
from ..model.bits import Integers, word_count
from .job import Job
from .space import Space
from .state import Checkpoint


def population_bytes(job: Job) -> int:
    """What one seed's rows take."""
    row_words = word_count(len(job.catalogue.modules))
    row_bytes = 8 * (row_words + word_count(row_words)) + 4 * job.catalogue.stock_size + 32
    return 2 * job.settings.population_size * row_bytes


class Population:
    """The pool, and the steps that both methods use. `lanes` is the list of seeds that a step works on."""

    def __init__(self, space: Space, seeds: int, saved: Checkpoint | None) -> None:
        self.space, self.backend = space, space.backend
        self.size = survivors = space.job.settings.population_size
        stock_size, row_words = space.job.catalogue.stock_size, word_count(len(space.job.catalogue.modules))
        shape = (seeds, 2 * survivors)
        row_count = seeds * 2 * survivors
        genes, scores = np.zeros((*shape, stock_size), np.int32), np.zeros((*shape, 2), np.int64)
        identities, status = np.full(shape, -1, np.int32), np.zeros((seeds, records.STATUS_FIELDS), np.int64)
        order = np.arange(row_count, dtype=np.int32).reshape(shape)
        if saved is not None:
            genes[:, :survivors], scores[:, :survivors] = saved.genes, saved.scores
            identities[:, :survivors] = saved.identities
            status[:, [records.SHORTFALL, records.COST]] = saved.scores[:, 0]
            status[:, records.EVALUATIONS] = saved.standings["evaluations"]
            status[:, records.NUMBERED] = saved.standings["stocks_recorded"]
        upload, zeros = self.backend.upload, self.backend.zeros
        self.stocks = Stocks(upload(genes.reshape(row_count, -1)), upload(scores.reshape(row_count, 2)), stock_size)
        self.pool = Pool(
            bits=zeros((row_count, row_words), np.uint64),
            marks=zeros((row_count, word_count(row_words)), np.uint64),
            order=upload(order),
            identity=upload(identities.ravel()),
            from_reshuffle=zeros((row_count,), np.uint8),
            status=upload(status),
            survivors=survivors,
            rows=2 * survivors,
            row_words=row_words,
            mark_words=word_count(row_words),
        )
        # Where each step that makes children lists their rows, for the steps that follow.
        self.rows = upload(order[:, :survivors].ravel())
        if saved is not None:
            self.backend.launch("encode", seeds * survivors, self.pool, self.stocks, self.rows)

    def launch(self, step: Step, items: int, *arguments: Any) -> None:
        self.backend.launch(step, items, self.pool, self.stocks, *arguments)

    def decode(self, count: int) -> None:
        self.launch("decode", count, self.rows)

    def cover(self, count: int, stocks: Stocks, rows: Buffer) -> None:
        self.backend.launch("cover", count, self.space.tiles, self.space.gene_pool.modules, stocks, rows)

    def select(self, lanes: Buffer, ranks: range, evaluated: int, reshuffle_round: int = NO_RESHUFFLE) -> None:
        self.launch("select", len(lanes), lanes, ranks.start, ranks.stop, evaluated, reshuffle_round)

    def status(self) -> Integers:
        return self.backend.download(self.pool.status)

    def checkpoint(self, standings: NDArray[Any]) -> Checkpoint:
        """Gene lists say all that the bit matrix does, so the matrix stays where it is."""
        download = self.backend.download
        rows = download(self.pool.order)[:, : self.size]
        genes, scores = download(self.stocks.genes)[rows], download(self.stocks.scores)[rows]
        return Checkpoint(standings.copy(), genes, scores, download(self.pool.identity)[rows])
