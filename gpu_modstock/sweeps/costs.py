"""The costs of a sweep: each size's stocks are improved against the true cost, on the CPU.

With no sizes given, the sweep widens its range until the cost rises, and then halves the gaps beside the cheapest size.
"""

import contextlib
import itertools
import math
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base import cancellation, limits
from ..base.cancellation import Stopwatch
from ..base.errors import InputError
from ..base.text import listing
from ..history.manifest import Cell, CostCurve, Prices, read_manifest, read_prices, write_manifest, write_prices
from ..history.sweep import read_sweep
from ..inputs.rule_files import read_costs
from ..model import bits
from ..model.bits import Rows
from ..model.costs import Costs
from ..model.problem import Problem
from ..options.search import CostSource, Execution, Status
from .cells import CellRuns

FIRST_ASSEMBLIES = (0, 2, 8, 32)
"""The sizes tried first, on top of the modules that every stock needs."""
FEW_ASSEMBLIES = 8
"""Up to here one assembly more or less changes much, and sizes are quick, so none is left out for seeming flat."""
WIDENING_FACTOR = 2
"""While the largest size is the cheapest, the next has this many times the assemblies."""
FINEST_GAP_SHARE = 0.06
"""The gaps beside the cheapest size are halved down to this share of its assemblies. The cost is flat there."""
NEGLIGIBLE_SHARE = 0.004
"""A gap is left if it could hide no more than this share of the total. It seldom hides half as much."""
EXPECTED_SIZES = 12
"""A time limit is shared out as if there would be this many."""


def checked_costs(source: CostSource) -> Costs:
    """Read the costs, and check that the solver is installed if pricing will need it."""
    from ..solvers.pricing import require_solver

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
    from ..history.repricing import improve_sweep

    with contextlib.suppress(cancellation.Cancelled), cancellation.cancellable():
        for done in improve_sweep(folder, prices, execution.thread_count):
            execution.report(Status(done, math.nan, 0, watch.seconds(), "pricing"))


def size_range(problem: Problem, keep: Rows) -> tuple[int, int]:
    """Return the least and most sizes worth trying.

    The least just builds everything, and the most adds a module for each ordered product.
    """
    least = len(problem.shown(bits.in_greedy_order(np.concatenate([problem.basic_modules, keep]))))
    return least, min(least + problem.product_count, limits.STOCK_SIZE)


def next_sizes(totals: dict[int, float], least: int, most: int) -> list[int]:
    """Return the sizes to try next.

    `totals` has the cost of each size so far, which is infinite where no design was found.
    """
    sizes = sorted(totals)
    wider = min(least + WIDENING_FACTOR * max(sizes[-1] - least, 1), most)
    cheapest = min(sizes, key=totals.__getitem__)
    if math.isinf(totals[cheapest]):
        return [size for size in (least, wider) if size not in totals and size >= least]
    finest_gap = max(1, FINEST_GAP_SHARE * (cheapest - least))
    below = max([size for size in sizes if size < cheapest], default=least - 1)
    # The cost may fall again after a level step, so the gap above begins past any near sizes that tie.
    last_tie = cheapest
    for size in sizes:
        if 0 < size - last_tie <= finest_gap and totals[size] == totals[cheapest]:
            last_tie = size
    if last_tie == sizes[-1] and wider > last_tie:
        # A wider size is the slowest of all to price, so first look where the curve seems to have turned.
        looks_below = cheapest - below > finest_gap and _seems_to_have_turned(totals, least)
        return [(below + cheapest) // 2 if looks_below else wider]
    above = min([size for size in sizes if size > last_tie], default=last_tie)
    gaps = ((cheapest, below, above), (last_tie, above, below))
    open_gaps = {
        (edge + other) // 2: _most_to_gain(totals, edge, other, opposite)
        for edge, other, opposite in gaps
        if abs(other - edge) > finest_gap
    }
    untried = [size for size in range(least, min(above, least + FEW_ASSEMBLIES)) if size not in totals]
    if untried and below < least + FEW_ASSEMBLIES:
        return untried
    if max(open_gaps.values(), default=0) <= NEGLIGIBLE_SHARE * totals[cheapest]:
        return []
    return [max(open_gaps, key=open_gaps.__getitem__)]


def _seems_to_have_turned(totals: dict[int, float], least: int) -> bool:
    """Tell whether the parabola through the three largest sizes, on a log scale of assemblies, rises at the last."""
    sizes = [size for size in sorted(totals) if size > least and math.isfinite(totals[size])][-3:]
    if len(sizes) < 3:
        return False
    places = np.log(np.array(sizes) - least)
    parabola = np.polynomial.Polynomial.fit(places, [totals[size] for size in sizes], deg=2)
    return bool(parabola.deriv()(places[-1]) > 0)


def _most_to_gain(totals: dict[int, float], cheapest: int, other: int, opposite: int) -> float:
    """Return the most that a size between `cheapest` and `other` could save, if the curve is convex.

    The cost cannot fall there faster than it fell from `opposite`.
    """
    # A flat side says nothing: past the size at which every order is one module, larger stocks are all the same.
    if opposite not in totals or totals[opposite] <= totals[cheapest]:
        return math.inf
    slope = (totals[opposite] - totals[cheapest]) / abs(opposite - cheapest)
    return slope * abs(other - cheapest)


def add_next_sizes(folder: Path) -> list[Cell]:
    """Add cells for the next sizes to try, once all so far are priced, and return them.

    If there are none, the search is closed.
    """
    manifest = read_manifest(folder)
    if not manifest.open_problems:
        return []
    sweep = read_sweep(folder)
    if not all(point.finished for point in sweep.points) or sweep.prices is None or not sweep.prices.finished:
        return []
    earlier_count = len(manifest.cells)
    still_open = []
    for name in manifest.open_problems:
        if added := _next_cells(CellRuns(folder, manifest), sweep.cost_curves[name]):
            manifest = replace(manifest, cells=manifest.cells + added)
            still_open.append(name)
    if still_open:
        write_prices(folder, replace(sweep.prices, finished=False))
    write_manifest(folder, replace(manifest, open_problems=still_open))
    return manifest.cells[earlier_count:]


def _next_cells(runs: CellRuns, curve: CostCurve) -> list[Cell]:
    by_variant = {cell.variant: cell for cell in runs.manifest.runnable if cell.problem == curve.problem}
    job = runs.record_of(next(iter(by_variant.values()))).job
    totals = {size.modules: size.design.total if size.design else math.inf for size in curve.sizes}
    wanted = itertools.product(by_variant.values(), next_sizes(totals, *size_range(job.problem, job.keep)))
    numbered = enumerate(wanted, runs.manifest.next_number)
    return [replace(like, modules=size).numbered(number) for number, (like, size) in numbered]
