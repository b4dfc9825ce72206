"""The last step of a sweep with costs: each size's stocks are improved against the true cost, on the CPU."""

import contextlib
import math
from dataclasses import replace
from pathlib import Path

from .. import cancellation
from ..clock import Stopwatch
from ..history.manifest import read_manifest
from ..history.priced import Prices, read_prices, write_prices
from ..inputs.side_files.cost_files import read_costs
from ..model.costs import Costs
from ..notes import note
from ..options.execution import Execution, Status
from ..options.search import CostSource


def checked_costs(source: CostSource) -> Costs:
    """With all that pricing will need."""
    from ..costing.sites import require_solver

    costs = read_costs(source)
    if len(costs.sites) > 1 and any(site.capacity is not None for site in costs.sites):
        require_solver()
    return costs


def request_pricing(folder: Path, definition: str, costs: Costs | None, stocks_may_change: bool) -> None:
    """Record what is to be priced before the search begins, so that `resume` knows."""
    stored = read_prices(folder, definition)
    if costs is not None and (stored is None or stored.costs != costs):
        if stored is not None:
            note("These costs differ from the stored ones, so the designs are found again. The cells stay.")
        write_prices(folder, Prices(definition, costs, [], [], False))
    elif stored is not None:  # equal costs may have another currency or period
        write_prices(
            folder, replace(stored, costs=costs or stored.costs, finished=stored.finished and not stocks_may_change)
        )


def finish_pricing(folder: Path, execution: Execution) -> None:
    prices = read_prices(folder, read_manifest(folder).definition)
    watch = Stopwatch()
    if prices is None or prices.finished or cancellation.is_interrupted():
        return
    from ..costing.saved import improve_sweep

    with contextlib.suppress(cancellation.Cancelled), cancellation.cancellable():
        for done in improve_sweep(folder, prices, execution.thread_count):
            execution.report(Status(done, math.nan, 0, watch.seconds(), "pricing"))
