"""The public `Result`, which is the answer of a run, and its form in JSON and in a notebook."""

import html
import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base import limits
from ..base.errors import NoFeasibleStockError
from ..model.bits import Integers
from ..model.cover import LateProduct, late_products, late_rows
from ..model.feasibility import Bound, no_feasible_stock
from ..model.picks import picked
from ..model.problem import Contents, Groups, Problem, Stock, groups_as_lists
from ..model.quantities import module_text
from ..model.stocks import Changes, Labels
from ..search.job import Stop
from .record import RunRecord


def html_table(caption: str, headers: list[str], rows: Iterable[Iterable[object]]) -> str:
    lines = [f"<caption>{_text(caption)}</caption>", _row("th", headers), *(_row("td", row) for row in rows)]
    # The classes keep Jupyter from typesetting a name with two dollar signs.
    return '<table class="tex2jax_ignore mathjax_ignore">\n' + "\n".join(lines) + "\n</table>"


def _row(tag: str, cells: Iterable[object]) -> str:
    return "<tr>" + "".join(f"<{tag}>{_text(cell)}</{tag}>" for cell in cells) + "</tr>"


def _text(value: object) -> str:
    if isinstance(value, float):
        return "infeasible" if math.isinf(value) else f"{value:.6f}"
    return "" if value is None else html.escape(str(value))


@dataclass(frozen=True)
class Run:
    """One seed's search. `mean_operations` is infinite if it found no feasible stock."""

    seed: int
    mean_operations: float
    generations: int
    evaluations: int
    stopped: str
    seconds: float


@dataclass(frozen=True)
class Result:
    """The best stock over all seeds. `mean_operations` is by the cover that `objective` names."""

    mean_operations: float
    stock: Stock = field(repr=False)
    uses_per_order: list[float] = field(repr=False)
    greedy_mean_operations: float | None
    exact_mean_operations: float | None
    singles_mean_operations: float
    start_mean_operations: float | None
    bound: Bound | None = field(repr=False)
    best_seed: int
    runs: list[Run] = field(repr=False)
    method: str
    objective: str
    backend: str
    seconds: float
    history: Path | None
    problem: Problem
    holdout_mean_operations: float | None = None
    """The mean over the held-out orders that the stock found without them can build."""
    holdout_standard_error: float | None = None
    holdout_buildable_share: float | None = None
    holdout_on_time_share: float | None = None
    on_time_share: float | None = None
    """The share of the demand within `max_operations`, if there is that limit."""
    late: list[LateProduct] = field(default_factory=list, repr=False)
    smallest: bool = False
    """Whether the size was found, and not given."""
    least_modules: int | None = None
    """The size below which no stock is feasible, as proven by a run with `smallest`."""
    changes: Changes | None = field(default=None, repr=False)
    """The modules that are `kept`, `added` and `retired`, against `start`."""
    still_improving: bool = False
    """Whether more time would probably help: no other seed matched the best, which was still improving late on."""
    labels: list[str] = field(default_factory=list, repr=False)
    """For each module of the stock: the one that was given, or else a single's name, or M1, M2 and so on."""
    retired_labels: dict[str, list[str]] = field(default_factory=dict, repr=False)
    """The members of each module that had a label in `start`, or in the runs before it, and is not in this stock."""
    contents: list[Contents] = field(default_factory=list, repr=False)
    """For each module of the stock, its items: each an `item` and a `quantity`."""
    groups: Groups | None = field(default=None, repr=False)
    """Each grouped component's name, and its members with their quantities. It is None without `group_identical`."""
    _searched: Problem | None = field(default=None, repr=False, compare=False)

    @property
    def change_count(self) -> int | None:
        """The assemblies that `start` lacks."""
        return self.changes.count if self.changes else None

    @property
    def seed_means(self) -> list[float]:
        """The mean of each seed that began."""
        return [run.mean_operations for run in self.runs if run.evaluations]

    @property
    def saving(self) -> float:
        """The share of operations saved against stocking no pre-assembled module."""
        return share_saved(self.singles_mean_operations, self.mean_operations)

    @property
    def saving_against_start(self) -> float | None:
        start = self.start_mean_operations
        return None if start is None else share_saved(start, self.mean_operations)

    def _repr_html_(self) -> str:
        caption = (
            f"{self.problem.name}: {self.mean_operations:.6f} mean operations with {len(self.stock):,} modules, "
            f"{self.saving:.1%} fewer than with singles only"
        )
        uses = (f"{1000 * each:,.1f}" for each in self.uses_per_order)
        rows = zip(self.labels, map(module_text, self.stock), uses, strict=True)
        return html_table(caption, ["Label", "Module", "Uses per 1,000 orders"], rows)

    def as_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        as_they_are = {
            name: value for name, value in vars(self).items() if name not in ("bound", "smallest", "_searched")
        }
        return as_they_are | {
            "problem": self.problem.name,
            "modules": self.problem.modules,
            "max_operations": self.problem.max_operations,
            "presence_only": self.problem.presence_only,
            "saving": self.saving,
            "saving_against_start": self.saving_against_start,
            "lower_bound": self.bound and self.bound.lower_bound,
            "gap": self.bound and self.bound.gap(self.mean_operations),
            "stock": [list(module) for module in self.stock],
            "late": [asdict(product) for product in self.late],
            "changes": self.changes and self.changes.as_dict(),
            "change_count": self.change_count,
            "groups": groups_as_lists(self.groups),
            "history": self.history and str(self.history),
            "runs": [asdict(run) | {"mean_operations": finite(run.mean_operations)} for run in self.runs],
        }


def searched_problem(result: Result) -> Problem:
    """Return the problem in whose terms a result's stock is named."""
    return result._searched or result.problem  # noqa: SLF001


def labels_of(result: Result) -> Labels:
    """Return the labels of a result's stock, and all the others that its chain of runs has used."""
    return Labels.of_stock(result.stock, result.labels, result.groups).joined(Labels.of_mapping(result.retired_labels))


def share_saved(before: float, after: float) -> float:
    return 1 - after / before if before else 0.0


def finite(value: float) -> float | None:
    """Return the value, or None if it is infinite, which JSON cannot hold."""
    return value if math.isfinite(value) else None


def means(problem: Problem, shortfall: Integers, operations: Integers) -> NDArray[np.float64]:
    return np.where(shortfall == 0, operations / problem.total_weight, np.inf)


def list_runs(record: RunRecord) -> list[Run]:
    seed_means = means(record.job.problem, *record.final_scores().T).tolist()
    rows = record.checkpoint.seed_states[["seed", "generation", "evaluations", "stopped", "seconds"]].tolist()
    return [
        Run(seed, mean, max(generation, 0), evaluations, Stop(stopped).label, seconds)
        for mean, (seed, generation, evaluations, stopped, seconds) in zip(seed_means, rows, strict=True)
    ]


def check_answer(record: RunRecord, history: Path | None) -> None:
    """Raise `NoFeasibleStockError` unless the run has a feasible stock."""
    if not record.has_a_stock:
        raise NoFeasibleStockError(
            f"{history or 'The run'} has no checkpoint yet, so no stock. If the run has stopped, 'resume' continues it."
        )
    shortfall, _ = record.best_score()
    if shortfall:
        raise _failure(record)
    record.job.problem.allowed.check_answer(record.best_stock())


def make_result(record: RunRecord, history: Path | None) -> Result:
    check_answer(record, history)
    problem = record.job.problem
    findings = record.findings
    runs = list_runs(record)
    _, operations = record.best_score()
    greedy = picked(problem, record.best_stock())
    stock = problem.stock_names(greedy.stock)
    late = late_rows(greedy, problem.limit) if findings.exact_late is None else findings.exact_late
    uses = findings.exact_uses or greedy.uses_per_order()
    late_weight = sum(int(problem.as_ordered.weights[place]) for place, _ in late)
    labels = record.request.labels.for_stock(stock, uses, problem.groups)
    return Result(
        mean_operations=operations / problem.total_weight,
        stock=stock,
        contents=problem.contents(stock),
        groups=problem.groups,
        _searched=problem,
        uses_per_order=uses,
        labels=labels,
        retired_labels=record.request.labels.retired(labels),
        greedy_mean_operations=greedy.feasible_mean(problem.limit),
        exact_mean_operations=findings.exact_mean_operations,
        singles_mean_operations=problem.singles_mean_operations,
        start_mean_operations=findings.start_mean_operations,
        bound=findings.bound,
        best_seed=runs[record.best_seed_index()].seed,
        runs=[run for run in runs if run.evaluations or not record.request.own_method],
        method=record.method,
        objective=record.objective,
        backend=record.backend,
        seconds=record.seconds,
        history=history,
        problem=replace(problem.as_ordered, notes=record.request.notes, reading=record.request.reading),
        on_time_share=(problem.total_weight - late_weight) / problem.total_weight if problem.limit else None,
        late=late_products(problem, late),
        changes=Changes.between(record.request.today, stock) if record.request.today else None,
        smallest=record.request.smallest,
        least_modules=findings.least_modules if record.request.smallest else None,
        still_improving=_is_still_improving(record),
        **findings.unseen.with_prefix(),
    )


def _is_still_improving(record: RunRecord) -> bool:
    best = record.checkpoint.seed_states[record.best_seed_index()]
    was_cut_off = best["stopped"] in (Stop.GENERATIONS, Stop.TIME_LIMIT, Stop.EVALUATIONS, Stop.CALLBACK)
    scores = record.final_scores()
    # Where several seeds have come to the same score, there is seldom a better one.
    is_alone = (scores == scores[record.best_seed_index()]).all(axis=1).sum() == 1
    return bool(was_cut_off and is_alone and 2 * best["last_improved"] > best["generation"])


def _failure(record: RunRecord) -> NoFeasibleStockError:
    known = record.findings.known_stock
    if record.request.smallest:
        return NoFeasibleStockError(
            f"No feasible stock was found, of any size up to {limits.STOCK_SIZE:,} modules. At least "
            f"{record.findings.least_modules:,} are needed. Raise --max-operations or --time-limit, or give --on-time."
        )
    nearest = picked(record.job.problem, record.best_stock())
    smallest_found = None if known is None else len(record.job.problem.shown(known))
    return no_feasible_stock(
        record.job.problem, nearest, smallest_found, record.findings.least_modules, record.job.settings.max_changes
    )
