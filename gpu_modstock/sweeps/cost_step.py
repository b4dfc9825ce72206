"""The last step of a sweep with costs: each size's stocks are improved against the true cost, on the CPU."""

import contextlib
import math
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from .. import cancellation
from ..clock import Stopwatch
from ..errors import InputError
from ..history.manifest import read_manifest
from ..history.priced import Prices, read_prices, write_prices
from ..inputs.side_files.cost_files import read_costs
from ..model.costs import Costs
from ..options.execution import Execution, Status
from ..options.search import CostSource
from ..phrases import listing


def checked_costs(source: CostSource) -> Costs:
    """With all that pricing will need."""
    from ..costing.sites import require_solver

    costs = read_costs(source)
    if len(costs.sites) > 1 and any(site.capacity is not None for site in costs.sites):
        require_solver()
    return costs


def refuse_other_costs(folder: Path, definition: str, costs: Costs | None) -> None:
    stored = read_prices(folder, definition)
    if costs is None or stored is None or stored.costs == costs or not stored.sizes:
        return
    keys = [
        each.name for each in fields(Costs) if each.compare and vars(costs)[each.name] != vars(stored.costs)[each.name]
    ]
    raise InputError(
        f"{folder} holds designs for other costs: {listing(map(repr, keys))} changed. To price its stocks again, give "
        "--costs to 'report' or 'plan'. To find new designs, choose another --out, or add --force to replace the sweep."
    )


def request_pricing(
    folder: Path, definition: str, costs: Costs | None, stocks_may_change: bool, new_names: dict[str, str]
) -> None:
    """Record what is to be priced before the search begins, so that `resume` knows. Designs follow their problems."""

    def renamed(entries: list[Any]) -> list[Any]:
        return [replace(each, problem=new_names.get(each.problem, each.problem)) for each in entries]

    stored = read_prices(folder, definition)
    if stored is not None:
        is_finished = stored.finished and not stocks_may_change and costs in (None, stored.costs)
        # Equal costs may have another currency or period.
        latest = costs or stored.costs
        write_prices(folder, Prices(definition, latest, renamed(stored.baselines), renamed(stored.sizes), is_finished))
    elif costs is not None:
        write_prices(folder, Prices(definition, costs, [], [], False))


def finish_pricing(folder: Path, execution: Execution) -> None:
    prices = read_prices(folder, read_manifest(folder).definition)
    watch = Stopwatch()
    if prices is None or prices.finished or cancellation.is_interrupted():
        return
    from ..costing.saved import improve_sweep

    with contextlib.suppress(cancellation.Cancelled), cancellation.cancellable():
        for done in improve_sweep(folder, prices, execution.thread_count):
            execution.report(Status(done, math.nan, 0, watch.seconds(), "pricing"))
