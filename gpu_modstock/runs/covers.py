"""The cover by which a run's stocks are judged."""

from ..exact.cover import assemble_exactly
from ..history.run_record import RunRecord
from ..model.assembly import Assembly, assemble_greedily
from ..model.bits import Integers, Rows


def assemble_by_objective(record: RunRecord, products: Rows, weights: Integers, stock: Rows) -> Assembly | None:
    """By the cover that the run's stocks were found for. None if the exact one would take too long."""
    if record.objective == "exact":
        return assemble_exactly(products, weights, stock)
    return assemble_greedily(products, weights, stock)
