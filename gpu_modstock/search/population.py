"""The populations of a wave of seeds, in the back end's memory."""

from typing import Any

import numpy as np

from ..arithmetic import ceil_div
from ..backends import records
from ..backends.protocol import Buffer, Step
from ..backends.records import NO_RESHUFFLE, Pool, Stocks
from ..model.bits import Genes, Integers
from .checkpoint import Checkpoint
from .device_context import Space


class Population:
    """The pool, and the steps that both methods use. `lanes` is the list of seeds that a step works on."""

    def __init__(
        self, space: Space, seeds: int, saved: Checkpoint | None, rows: Any, stock_size: int, row_words: int
    ) -> None:
        """`rows` are the saved survivors as the method writes them, in `stock_size` numbers each."""
        self.space = space
        self.backend = space.backend
        self.size = survivors = space.job.settings.population_size
        shape = (seeds, 2 * survivors)
        row_count = seeds * 2 * survivors
        genes = np.zeros((*shape, stock_size), np.int32)
        scores = np.zeros((*shape, 2), np.int64)
        identities = np.full(shape, -1, np.int32)
        status = np.zeros((seeds, records.STATUS_FIELDS), np.int64)
        order = np.arange(row_count, dtype=np.int32).reshape(shape)
        if saved is not None:
            genes[:, :survivors] = rows
            scores[:, :survivors] = saved.scores
            identities[:, :survivors] = saved.identities
            status[:, [records.SHORTFALL, records.COST]] = saved.scores[:, 0]
            status[:, records.EVALUATIONS] = saved.standings["evaluations"]
            status[:, records.NUMBERED] = saved.standings["stocks_recorded"]
        upload = self.backend.upload
        zeros = self.backend.zeros
        self.stocks = Stocks(upload(genes.reshape(row_count, -1)), upload(scores.reshape(row_count, 2)), stock_size)
        self.pool = Pool(
            bits=zeros((row_count, row_words), np.uint64),
            marks=zeros((row_count, ceil_div(row_words, 64)), np.uint64),
            order=upload(order),
            identity=upload(identities.ravel()),
            from_reshuffle=zeros((row_count,), np.uint8),
            status=upload(status),
            survivors=survivors,
            rows=2 * survivors,
            row_words=row_words,
            mark_words=ceil_div(row_words, 64),
        )

    def launch(self, step: Step, items: int, *arguments: Any) -> None:
        self.backend.launch(step, items, self.pool, self.stocks, *arguments)

    def select(self, lanes: Buffer, ranks: range, evaluated: int, reshuffle_round: int = NO_RESHUFFLE) -> None:
        self.launch("select", len(lanes), lanes, ranks.start, ranks.stop, evaluated, reshuffle_round)

    def status(self) -> Integers:
        return self.backend.download(self.pool.status)

    def survivors(self) -> tuple[Genes, Integers, Genes]:
        """Their rows, scores and identities. The paper's bit matrix says no more, so it stays where it is."""
        download = self.backend.download
        rows = download(self.pool.order)[:, : self.size]
        return download(self.stocks.genes)[rows], download(self.stocks.scores)[rows], download(self.pool.identity)[rows]
