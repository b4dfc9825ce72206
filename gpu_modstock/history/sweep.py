"""What a sweep found: for each problem and variant, mean operations against stock size, or size against the limit."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..base.errors import NoFeasibleStockError
from ..model.costs import Design
from ..model.picks import picked
from ..model.problem import Contents, Groups, Stock, groups_as_lists
from ..model.reweighting import Unseen
from ..model.stocks import Changes, Labels, stock_rows
from . import ranks, reader
from .manifest import MANIFEST, PRICES, Cell, CostCurve, Manifest, PricedSize, Prices, read_manifest, read_prices
from .record import RunRecord
from .result import check_answer, finite, html_table, list_runs, make_result
from .store import Store

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True)
class Point:
    """A cell's recommended stock, which may be a smaller cell's, and apart from that its own seeds' means."""

    cell: Cell
    history: Path | None
    finished: bool
    modules: int | None
    """The cell's size, or the size that was found for its limit."""
    error: str | None = None
    seed_means: list[float] = field(default_factory=list)
    mean_operations: float | None = None
    stock: Stock | None = None
    carried_from: int | None = None
    saving: float | None = None
    """Operations saved against the stock size before."""
    unseen: Unseen = field(default_factory=Unseen)
    on_time_share: float | None = None
    least_modules: int | None = None
    groups: Groups | None = field(default=None, repr=False)
    fallback: bool = False
    """Whether no seed did as well as a stock that was known beforehand."""
    today: Stock | None = field(default=None, repr=False)
    start_mean_operations: float | None = None
    labels: list[str] | None = field(default=None, repr=False)
    given_labels: Labels = field(default_factory=Labels, repr=False)
    contents: list[Contents] | None = field(default=None, repr=False)

    @property
    def changes(self) -> Changes | None:
        return Changes.between(self.today, self.stock) if self.today and self.stock else None

    @property
    def change_count(self) -> int | None:
        return self.changes.count if self.changes else None

    @property
    def holdout_mean_operations(self) -> float | None:
        return self.unseen.mean_operations

    @property
    def median(self) -> float | None:
        return finite(ranks.median(self.seed_means)) if self.seed_means else None

    @property
    def remarks(self) -> list[str]:
        remarks = ["fallback"] if self.fallback else []
        if self.carried_from and self.carried_from == self.cell.modules:
            remarks.append("stock of a lower cap")
        elif self.carried_from:
            remarks.append("stock of a tighter limit" if self.cell.modules is None else f"stock of {self.carried_from}")
        return remarks if self.finished else [*remarks, "unfinished"]

    def as_row(self) -> list[object]:
        means = self.seed_means
        spread = [min(means), ranks.median(means), max(means)] if means else ["", "", ""]
        mean = math.inf if self.mean_operations is None and self.finished else self.mean_operations
        cap = "" if self.cell.max_changes is None else f", max_changes={self.cell.max_changes}"
        return [self.cell.problem, self.cell.settings_text + cap, self.modules, mean, *spread, ", ".join(self.remarks)]

    def as_dict(self) -> dict[str, Any]:
        means = self.seed_means
        spread = None
        if means:
            spread = {"best": finite(min(means)), "median": self.median, "worst": finite(max(means))}
        return {
            "problem": self.cell.problem,
            "variant": self.cell.variant,
            "settings": self.cell.settings,
            "modules": self.modules,
            "least_modules": self.least_modules,
            "max_operations": self.cell.max_operations,
            "max_changes": self.cell.max_changes,
            "change_count": self.change_count,
            "mean_operations": self.mean_operations,
            "on_time_share": self.on_time_share,
            **self.unseen.with_prefix(),
            "stock": self.stock and [list(module) for module in self.stock],
            "contents": self.contents,
            "labels": self.labels,
            "carried_from": self.carried_from,
            "fallback": self.fallback,
            "saving": self.saving,
            "seeds": spread,
            "history": self.history and str(self.history),
            "finished": self.finished,
            "error": self.error,
        }


@dataclass(frozen=True)
class Sweep:
    folder: Path
    target: float | None
    curves: dict[tuple[str, str], list[Point]]
    """The points of each problem and variant."""
    prices: Prices | None
    is_open: bool = False
    """Whether sizes are still to be added, in search of the cheapest."""

    @property
    def smallest(self) -> bool:
        """Whether each cell finds the smallest stock for a limit."""
        return self.points[0].cell.modules is None

    @property
    def is_by_changes(self) -> bool:
        """Whether its curves are over the cap on changes."""
        return len({point.cell.max_changes for point in self.points}) > 1

    @property
    def finished(self) -> bool:
        """Whether every cell, and all pricing, is done."""
        is_priced = self.prices is None or self.prices.finished
        return is_priced and not self.is_open and all(point.finished for point in self.points)

    @property
    def cost_curves(self) -> dict[str, CostCurve]:
        return self.prices.curves() if self.prices else {}

    @property
    def cheapest(self) -> Design | None:
        """The cheapest design found by a priced sweep of one problem, once it is finished."""
        curves = list(self.cost_curves.values())
        return curves[0].cheapest if len(curves) == 1 and self.finished else None

    @property
    def stock(self) -> Stock | None:
        return self.cheapest.stock if self.cheapest else None

    @property
    def labels(self) -> list[str] | None:
        return self.cheapest.labels if self.cheapest else None

    @property
    def retired_labels(self) -> dict[str, list[str]]:
        return max((point.given_labels for point in self.points), key=lambda each: len(each.pairs)).retired(self.labels)

    @property
    def groups(self) -> Groups | None:
        """The groups of identical components, for a sweep of one problem."""
        return self.groups_of(self.points[0].cell.problem) if len(self.problem_names) == 1 else None

    def groups_of(self, problem: str) -> Groups | None:
        return next((point.groups for point in self.points if point.cell.problem == problem and point.groups), None)

    @property
    def points(self) -> list[Point]:
        return [point for curve in self.curves.values() for point in curve]

    @property
    def problem_names(self) -> list[str]:
        return list(dict.fromkeys(name for name, _ in self.curves))

    def record_of(self, name: str) -> RunRecord:
        """Return the record of one of a problem's cells. At least one must have begun."""
        point = next(each for each in self.points if each.cell.problem == name and each.seed_means)
        with Store(point.cell.path_in(self.folder)) as store:
            return store.record

    @property
    def files(self) -> list[Path]:
        return [
            self.folder / MANIFEST,
            self.folder / PRICES,
            *(point.history for point in self.points if point.history),
        ]

    def smallest_meeting_target(self) -> dict[str, Point | None]:
        """The smallest size that meets the target, for each problem.

        Means count to the six decimals that are printed.
        """
        meeting: dict[str, Point | None] = dict.fromkeys(self.problem_names)
        feasible = [point for point in self.points if point.mean_operations is not None]
        for point in sorted(
            feasible, key=lambda point: (point.modules, point.cell.max_changes, point.mean_operations), reverse=True
        ):
            if self.target is not None and round(point.mean_operations or 0, 6) <= round(self.target, 6):
                meeting[point.cell.problem] = point
        return meeting

    def runs_table(self) -> "pandas.DataFrame":
        """Return a table with a row for each seed of each cell."""
        return reader.as_data_frame(reader.of_a_sweep(self.folder, reader.runs))

    def generations_table(self) -> "pandas.DataFrame":
        """Return a table with a row for each generation of each seed of each cell."""
        return reader.as_data_frame(reader.of_a_sweep(self.folder, reader.generations))

    def stocks_table(self) -> "pandas.DataFrame":
        """Return a table with a row for each module of each seed's best stock."""
        return reader.as_data_frame(reader.of_a_sweep(self.folder, reader.stocks))

    def _repr_html_(self) -> str:
        headers = ["Problem", "Settings", "Modules", "Mean operations", "Best seed", "Median", "Worst", ""]
        return html_table(f"The sweep in {self.folder}", headers, (point.as_row() for point in self.points))

    def as_dict(self) -> dict[str, Any]:
        smallest = {name: point and point.modules for name, point in self.smallest_meeting_target().items()}
        costs = {name: curve.as_dict(self.finished) for name, curve in self.cost_curves.items()}
        return {
            "folder": str(self.folder),
            "finished": self.finished,
            "cells": [point.as_dict() for point in self.points],
            "groups": groups_as_lists(self.groups),
            "target": self.target,
            "smallest_meeting_target": None if self.target is None else smallest,
            "cheapest": next(iter(costs.values()))["cheapest"] if len(costs) == 1 else None,
            "costs": costs if self.prices else None,
        }


def read_sweep(folder: Path, target: float | None = None, known: Iterable[Point] = ()) -> Sweep:
    """Read a sweep's folder, with its prices. The histories of the `known` points are not read again.

    Where the search for the cheapest design met a lower mean than a size's cells have, the best of those cells shows
    it.
    """
    manifest = read_manifest(folder)
    prices = read_prices(folder, manifest.definition)
    by_name = {point.cell.history: point for point in known}
    points = [by_name.get(cell.history) or _own_point(folder, manifest, cell) for cell in manifest.cells]
    priced_sizes = prices.sizes if prices else []
    for size in priced_sizes:
        places = [at for at, point in enumerate(points) if _is_of(point, size) and point.mean_operations is not None]
        best = min(places, key=lambda at: points[at].mean_operations or 0, default=None)
        if best is not None and size.design and size.design.mean_operations < (points[best].mean_operations or 0):
            taken_over = replace(
                points[best],
                mean_operations=size.design.mean_operations,
                stock=size.design.stock,
                contents=size.design.contents,
                labels=size.design.labels,
            )
            points[best] = _with_its_share_on_time(taken_over)
    target = manifest.target if target is None else target
    return Sweep(folder, target, _curves(points), prices, is_open=bool(manifest.open_problems))


def read_searches(folder: Path) -> Sweep:
    """Read what a sweep's cells found, without any pricing."""
    manifest = read_manifest(folder)
    points = [_own_point(folder, manifest, cell) for cell in manifest.cells]
    return Sweep(folder, None, _curves(points), None)


def _is_of(point: Point, size: PricedSize) -> bool:
    is_for_its_limit = size.max_operations in (None, point.cell.max_operations)
    own = (point.cell.problem, point.modules, point.cell.max_changes)
    return own == (size.problem, size.modules, size.max_changes) and is_for_its_limit


def _curves(points: list[Point]) -> dict[tuple[str, str], list[Point]]:
    """Sort the points into a curve for each problem and variant.

    A sweep that finds its own sizes lists them in the order tried.
    """
    curves: dict[tuple[str, str], list[Point]] = {(each.cell.problem, each.cell.variant): [] for each in points}
    for point in sorted(points, key=lambda each: each.cell.modules or 0):
        curve = curves[point.cell.problem, point.cell.variant]
        curve.append(_with_any_better_stock(point, curve[-1]) if curve else point)
    return curves


def _with_any_better_stock(own: Point, before: Point) -> Point:
    """Give a point the stock of the smaller size or tighter limit before it, if that is better than its own."""
    if before.mean_operations is None:
        return own
    carried = replace(
        own,
        mean_operations=before.mean_operations,
        stock=before.stock,
        contents=before.contents,
        labels=before.labels,
        carried_from=before.carried_from or before.modules,
        on_time_share=before.on_time_share,
        fallback=own.fallback or before.fallback,
    )
    if own.cell.modules is None:
        is_smaller = own.stock is None or (before.modules, before.mean_operations) < (own.modules, own.mean_operations)
        return _with_its_share_on_time(replace(carried, modules=before.modules)) if is_smaller and own.finished else own
    ties_with_more_changes = (
        own.cell.max_changes is not None
        and own.mean_operations == before.mean_operations
        and (own.change_count or 0) > (before.change_count or 0)
    )
    if own.mean_operations is not None and own.mean_operations <= before.mean_operations and not ties_with_more_changes:
        return replace(own, saving=before.mean_operations - own.mean_operations)
    return replace(carried, saving=0.0)


def _with_its_share_on_time(point: Point) -> Point:
    """Work out the share on time of a stock that came from another cell.

    A stock from the exact cover keeps its share, if the greedy one is too low.
    """
    if point.history is None or point.stock is None or point.on_time_share is None:
        return point
    with Store(point.history) as store:
        problem = store.job.problem
    share = picked(problem, stock_rows(problem, point.stock)).on_time_share(problem.limit) or 0
    return replace(point, on_time_share=share) if share >= problem.on_time else point


def _own_point(folder: Path, manifest: Manifest, cell: Cell) -> Point:
    if cell.history is None:
        return Point(cell, None, True, cell.modules, cell.error)
    path = folder / cell.history
    if not path.exists():
        return Point(cell, path, False, cell.modules)
    with Store(path) as store:
        point = point_of(cell, path, store.record)
        return replace(point, finished=False) if manifest.has_more_for(cell, store.job.settings.seeds) else point


def point_of(cell: Cell, path: Path, record: RunRecord) -> Point:
    problem = record.job.problem
    seed_means = [run.mean_operations for run in list_runs(record) if run.evaluations]
    point = Point(cell, path, record.is_finished, cell.modules, seed_means=seed_means)
    point = replace(
        point, today=record.request.today or [], start_mean_operations=record.findings.start_mean_operations
    )
    try:
        check_answer(record, path)
    except NoFeasibleStockError as failure:
        return replace(point, error=failure.with_flags() if record.is_finished else None)
    stock = problem.stock_names(record.best_stock())
    uses = record.findings.exact_uses or picked(problem.with_only_listed(), record.best_stock()).uses_per_order()
    return replace(
        point,
        modules=problem.modules,
        mean_operations=record.best_score()[1] / problem.total_weight,
        stock=stock,
        contents=problem.contents(stock),
        labels=record.request.labels.for_stock(stock, uses, problem.groups),
        given_labels=record.request.labels,
        unseen=record.findings.unseen,
        on_time_share=make_result(record, path).on_time_share if problem.limit else None,
        least_modules=record.findings.least_modules if record.request.smallest else None,
        groups=problem.groups,
        fallback=record.falls_back,
    )
