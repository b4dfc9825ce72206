"""The Metropolis rule of simulated annealing, in integers. Twin of kernels/hybrid/acceptance.cuh.

A move is accepted if it raises the score by no more than a threshold: the temperature times an exponential draw.
Floats are only multiplied and divided here, which every device rounds alike.
"""

from ....compiled.decorators import inlined
from ....compiled.streams import DRAW_UNIT, exponential
from ....model.bits import Rows
from ....tuning.search import TUNING
from ...annealing_tables import LARGEST_THRESHOLD
from ...records import FULL_HEAT


@inlined
def temperature_for(operations: int, singles_operations: int, free_slots: int, heat: int) -> float:
    """A heat is a share of what one free module is worth: the smaller of what the stock saves and what is left."""
    stock_worth = min(operations, singles_operations - operations)
    stock_worth = max(stock_worth, singles_operations // TUNING.least_worth_divisor, 1)
    return float(stock_worth) * float(heat) / float(max(free_slots, 1) * DRAW_UNIT * FULL_HEAT)


@inlined
def cooled_draw(stream: Rows, steps_left: int, life: int) -> int:
    """Linear cooling: an exponential draw that shrinks to nothing over a walk's life."""
    return exponential(stream) * steps_left // life


@inlined
def threshold_for(temperature: float, draw: int) -> int:
    """By how much a move may raise the operations."""
    return int(min(temperature * float(draw), float(LARGEST_THRESHOLD)))


@inlined
def shortfall_slack(shortfall: int, draw: int) -> int:
    """By how much a move may raise the shortfall. A feasible walk stays feasible."""
    if shortfall == 0:
        return 0
    return ((shortfall + TUNING.shortfall_floor) * draw) >> TUNING.shortfall_slack_shift
