"""Solve a programme with HiGHS, in this process."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import import_extra
from ..model.bits import Rows
from .programme import Programme

# Larger costs upset the solver's tolerances, and are scaled down.
_LARGEST_TOTAL = 10**7
_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Solution:
    least_cost: int
    """Proven, in weighted operations."""
    stock: Rows | None
    optimal: bool
    infeasible: bool


def import_highs() -> ModuleType:
    return import_extra("highspy", "bound", "A lower bound")


def solve_programme(
    programme: Programme, start: NDArray[np.float64] | None, seconds: float, should_stop: Callable[[], bool]
) -> Solution:
    highspy = import_highs()
    total = int(programme.weights.sum())
    scale = min(1.0, _LARGEST_TOTAL / total)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("time_limit", max(seconds, 0.01))
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.passModel(_model(highspy, programme, scale))
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)

    def poll(event: Any) -> None:
        if should_stop():
            event.interrupt()

    for callback in (highs.cbMipInterrupt, highs.cbSimplexInterrupt, highs.cbIpmInterrupt):
        callback.subscribe(poll)
    highs.run()

    status, info = highs.getModelStatus(), highs.getInfo()
    stock, least_cost = None, 0
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        stock = programme.modules[np.array(highs.getSolution().col_value[: len(programme.modules)]) > 0.5]
    if math.isfinite(info.mip_dual_bound):
        # Costs are whole numbers, so a bound rounds up, once the solver's tolerance is allowed for.
        least_cost = max(0, math.ceil(info.mip_dual_bound / scale * (1 - _TOLERANCE)) - total)
    statuses = highspy.HighsModelStatus
    return Solution(least_cost, stock, status == statuses.kOptimal, status == statuses.kInfeasible)


def _model(highspy: ModuleType, programme: Programme, scale: float) -> Any:
    model = highspy.HighsLp()
    model.num_col_, model.num_row_ = len(programme.column_lower), len(programme.row_lower)
    model.col_cost_ = programme.costs * scale
    model.col_lower_, model.col_upper_ = programme.column_lower, np.ones(model.num_col_)
    model.row_lower_, model.row_upper_ = programme.row_lower, programme.row_upper
    model.integrality_ = [highspy.HighsVarType.kInteger] * model.num_col_
    matrix = model.a_matrix_
    matrix.format_ = highspy.MatrixFormat.kRowwise
    matrix.start_ = np.searchsorted(programme.entry_row, np.arange(model.num_row_ + 1))
    matrix.index_, matrix.value_ = programme.entry_column, programme.entry_value
    return model
