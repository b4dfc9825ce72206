"""`stop=`: a program watches the best stock, and says when it has seen enough."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..history.run_record import RunRecord
from ..model.bits import Rows
from ..model.instance import Stock
from ..options.execution import Status
from ..search.checkpoint import OPERATIONS_FIELD


class StopCallback:
    def __init__(self, stop: Callable[[Status], object], record: RunRecord) -> None:
        self.has_stopped = False
        self._stop = stop
        self._job = record.job
        self._operations = math.inf
        self._stock: Stock | None = None
        saved = record.checkpoint
        self._keep_any_better(saved.standings, lambda place: saved.catalogue[saved.genes[place, 0]])

    def ask(self, status: Status, standings: NDArray[Any], stock_in_core: Callable[[int], Rows]) -> None:
        self._keep_any_better(standings, lambda place: self._job.core.widened(stock_in_core(place)))
        generation = int(standings["generation"].max())
        self.has_stopped = bool(self._stop(replace(status, generation=generation, best_stock=self._stock)))

    def _keep_any_better(self, standings: NDArray[Any], stock_of: Callable[[int], Rows]) -> None:
        operations = np.where(standings["shortfall"] == 0, standings[OPERATIONS_FIELD], np.inf)
        if operations.min() < self._operations:
            self._operations = operations.min()
            self._stock = self._job.problem.stock_names(stock_of(int(operations.argmin())))
