"""Score stocks that are not part of a population."""

import numpy as np

from ..backends.protocol import Backend
from ..backends.records import Stocks
from ..backends.samples import Table
from ..model.bits import Integers, Rows
from ..model.instance import Instance

# Bounds the memory of a launch, however many stocks are given.
_MODULES_A_LAUNCH = 2**22


class Scorer:
    """One table of products, made ready on a back end."""

    def __init__(self, backend: Backend, problem: Instance, table: Table) -> None:
        self._tiles = backend.tiles(problem, [table])

    def scores(self, backend: Backend, stack: Rows) -> Integers:
        """Shortfall and operations for stocks x modules x words, each in greedy order. Empty modules are skipped."""
        at_once = max(1, _MODULES_A_LAUNCH // stack.shape[1])
        parts = [self._launch(backend, stack[first : first + at_once]) for first in range(0, len(stack), at_once)]
        return np.concatenate(parts) if parts else np.zeros((0, 2), np.int64)

    def _launch(self, backend: Backend, stack: Rows) -> Integers:
        count, size, words = stack.shape
        encoded = np.arange(count * size, dtype=np.int32).reshape(count, size)
        stocks = Stocks(backend.upload(encoded), backend.zeros((count, 2), np.int64), size)
        rows = backend.upload(np.arange(count, dtype=np.int32))
        backend.launch("cover", count, self._tiles, backend.upload(stack.reshape(-1, words)), stocks, rows)
        return backend.download(stocks.scores)
