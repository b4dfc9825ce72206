"""The progress of a sweep."""

import math

from ..clock import Stopwatch
from ..history.manifest import Cell
from ..options.execution import Execution, Status
from ..phrases import counted


class SweepProgress:
    """Sums the cells' statuses into one. Cells of several sizes are under way at once, so there is no one best mean."""

    def __init__(self, cells: list[Cell], execution: Execution) -> None:
        self._execution = execution
        self._watch = Stopwatch()
        self._fractions = {cell.history: 0.0 for cell in cells}
        self._evaluations = {cell.history: 0 for cell in cells}

    def report(self, cell: Cell, status: Status) -> None:
        self._fractions[cell.history] = status.fraction
        self._evaluations[cell.history] = max(self._evaluations[cell.history], status.evaluations)
        fractions = list(self._fractions.values())
        whole = Status(
            fraction=sum(fractions) / len(fractions),
            best_mean_operations=math.nan,
            evaluations=sum(self._evaluations.values()),
            seconds=self._watch.seconds(),
            label=f"{fractions.count(1)} of {counted(len(fractions), 'cell')} done",
        )
        self._execution.report(whole)
