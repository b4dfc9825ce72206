"""Score stocks that are not part of a population."""

from typing import Any

import numpy as np

from ..backends.protocol import Backend, Tiler
from ..backends.records import Stocks
from ..backends.samples import Table
from ..model.bits import Integers, Rows
from ..model.core import SearchTerms
from ..model.instance import Instance

# Bounds the memory of a launch, however many stocks are given.
_MODULES_A_LAUNCH = 2**22


def whole_tiles(backend: Tiler, problem: Instance, terms: SearchTerms) -> Any:
    """Of the whole table, on the host."""
    key = (whole_tiles, backend.name, terms.key)
    return problem.memo.get(key, lambda: backend.tiles(problem, terms, [Table(*problem.table)]))


def scores(backend: Backend, tiles: Any, stack: Rows) -> Integers:
    """For stocks x modules x words, each in greedy order, on the last table of some placed tiles.

    Empty modules are skipped.
    """
    at_once = max(1, _MODULES_A_LAUNCH // stack.shape[1])
    parts = [_launch(backend, tiles, stack[first : first + at_once]) for first in range(0, len(stack), at_once)]
    return np.concatenate(parts) if parts else np.zeros((0, 2), np.int64)


def ranking(backend: Backend, tiles: Any, stack: Rows) -> Integers:
    """The stocks' places, the best first."""
    shortfalls, operations = scores(backend, tiles, stack).T
    return np.lexsort((operations, shortfalls))


def _launch(backend: Backend, tiles: Any, stack: Rows) -> Integers:
    count, size, words = stack.shape
    encoded = np.arange(count * size, dtype=np.int32).reshape(count, size)
    stocks = Stocks(backend.upload(encoded), backend.zeros((count, 2), np.int64), size)
    rows = backend.upload(np.arange(count, dtype=np.int32))
    backend.launch("cover", count, tiles, backend.upload(stack.reshape(-1, words)), stocks, rows)
    return backend.download(stocks.scores)
