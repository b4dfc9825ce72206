"""The stages that follow the last generation."""

import math
from dataclasses import replace

import numpy as np

from .. import cancellation
from ..clock import Stopwatch
from ..errors import NoFeasibleStockError
from ..exact.cover import TOO_SLOW, assemble_exactly
from ..history.findings import Findings
from ..history.run_record import RunRecord
from ..model import bits
from ..model.assembly import Assembly, late_rows
from ..model.bits import Rows
from ..model.catalogue import pinned_and_kept
from ..model.changes import change_count
from ..model.holdout import Split, Unseen, unseen_figures
from ..model.instance import Instance
from ..model.known_stocks import known_stock
from ..model.legality import UncheckedStockError, for_scoring
from ..model.picks import picked, picked_by
from ..notes import note
from .open_run import OpenRun
from .paring import pare_changes
from .polishing import polished

# Past a time limit, the exact finish and the exact mean may take this much longer.
_FINISH_GRACE_SECONDS = 0.5
_MEAN_GRACE_SECONDS = 1
# Odd, so that in a complete table the sample does not always have the same low components.
_SAMPLE_ONE_IN = 61


def finish_exactly(run: OpenRun) -> RunRecord:
    record = run.record
    settings = record.job.settings
    if settings.objective != "exact":
        return record
    watch = Stopwatch(record.seconds)
    deadline = max(settings.time_limit or math.inf, record.seconds + _FINISH_GRACE_SECONDS)
    with run.activity("finishing by the exact cover", deadline):
        record = replace(record, findings=_with_exact_stocks(record, run.execution.threads))
    return replace(record, seconds=watch.seconds())


def _with_exact_stocks(record: RunRecord, threads: int | None) -> Findings:
    """A seed keeps what an earlier finish found, unless this one does better."""
    from ..exact.finish import best_by_exact_cover  # it loads the hybrid's kernels

    earlier = record.findings
    found = best_by_exact_cover(record.job, record.checkpoint, threads)
    if found is None:
        return earlier
    if record.job.problem.has_varied_lots:  # the finish has scored its stocks by lots
        for seed in np.flatnonzero(record.checkpoint.begun).tolist():
            if (assembly := picked_by(assemble_exactly, record.job.problem, found.stocks[seed])) is None:
                return earlier
            found.scores[seed] = assembly.score(record.job.problem.limit)
    if earlier.exact_stocks is not None and earlier.exact_scores is not None:
        was_better = [old < new for old, new in zip(earlier.exact_scores.tolist(), found.scores.tolist(), strict=True)]
        found.stocks[was_better] = earlier.exact_stocks[was_better]
        found.scores[was_better] = earlier.exact_scores[was_better]
    return replace(
        earlier,
        exact_stocks=found.stocks,
        exact_scores=found.scores,
        exact_mean_operations=None,
        exact_uses=None,
        exact_late=None,
    )


def fall_back(run: OpenRun) -> RunRecord:
    """Today's stock, or a feasible one that was known, is the answer if it beats every seed."""
    record = run.record
    job = record.job
    findings = replace(record.findings, fallback_stock=None, fallback_operations=None, is_pared=False)
    best = tuple(record.final_scores()[record.best_seed_index()].tolist())
    for stock in _known_stocks(record, has_a_feasible_seed=best[0] == 0):
        if len(job.problem.shown(stock)) > (job.problem.modules or 0) or not bits.among(job.keep, stock).all():
            continue
        if job.settings.max_changes is not None and change_count(stock, job.start) > job.settings.max_changes:
            continue
        try:
            assembly = _assemble_by_objective(record, for_scoring(job.problem, stock[None]), stock)
        except UncheckedStockError:
            continue  # only a stock that is known to be feasible may be the answer
        if assembly is not None and (score := assembly.score(job.problem.limit))[0] == 0 and score < best:
            best = score
            findings = replace(findings, fallback_stock=stock, fallback_operations=score[1])
    record = replace(record, findings=findings)
    if job.problem.has_varied_lots and not best[0] and job.problem.modules is not None:
        stock = polished(job, record.best_stock())
        assembly = _assemble_by_objective(record, job.problem, stock)
        if assembly is not None and (score := assembly.score(job.problem.limit)) < best:
            findings = replace(
                findings, fallback_stock=stock, fallback_operations=score[1], is_pared=not record.falls_back
            )
            record = replace(record, findings=findings)
    return record if job.settings.max_changes is None else pare_changes(record)


def _known_stocks(record: RunRecord, has_a_feasible_seed: bool) -> list[Rows]:
    job = record.job
    stocks = [record.findings.known_stock]
    if len(job.start):
        stocks.append(bits.in_greedy_order(np.concatenate([job.allowed_start, job.keep])))
    if not has_a_feasible_seed:
        # The generations hold the late products fixed, so a stock that fails there may be on time all the same.
        stocks.append(record.final_stock(record.best_seed_index()))
        stocks.append(known_stock(job.problem, pinned_and_kept(job.problem, job.keep), []))
    return [stock for stock in stocks if stock is not None]


def score(run: OpenRun) -> RunRecord:
    """Today's mean, and the answer's by the exact cover."""
    record = run.record
    watch = Stopwatch(record.seconds)
    deadline = max(record.job.settings.time_limit or math.inf, record.seconds) + _MEAN_GRACE_SECONDS
    with run.activity("the exact cover", deadline):
        record = replace(record, findings=_with_start_mean(record))
        record = replace(record, findings=_with_exact_mean(record, deadline - watch.seconds()))
    return replace(record, seconds=watch.seconds())


def _with_start_mean(record: RunRecord) -> Findings:
    job = record.job
    if not len(job.start):
        return record.findings
    today = _assemble_by_objective(record, job.problem, job.start)
    if today is None or not today.buildable[today.weights > 0].all():
        note("The start stock cannot build every order, so no saving against it is given.")
        return record.findings
    return replace(record.findings, start_mean_operations=today.mean_operations())


def _with_exact_mean(record: RunRecord, seconds_left: float) -> Findings:
    problem = record.job.problem
    if record.objective == "greedy" and math.isfinite(seconds_left) and _foreseen_seconds(record) > seconds_left:
        note("The exact mean would take too far past the time limit, so it is left out.")
        return record.findings
    exact = picked_by(assemble_exactly, problem.with_only_listed(), record.best_stock())
    if exact is None:
        note(TOO_SLOW)
        return record.findings
    findings = replace(record.findings, exact_mean_operations=exact.feasible_mean(problem.limit))
    if record.objective == "greedy":
        return findings
    return replace(findings, exact_uses=exact.uses_per_order(), exact_late=late_rows(exact, problem.limit))


def _foreseen_seconds(record: RunRecord) -> float:
    """Of the exact cover, from a sample. The first call only loads the kernel."""
    problem = record.job.problem
    if len(problem.products) < _SAMPLE_ONE_IN**2:
        return 0
    assemble_exactly(problem.products[:1], problem.weights[:1], record.best_stock())
    watch = Stopwatch()
    assemble_exactly(problem.products[::_SAMPLE_ONE_IN], problem.weights[::_SAMPLE_ONE_IN], record.best_stock())
    return watch.seconds() * _SAMPLE_ONE_IN


def on_unseen_orders(second: RunRecord, split: Split) -> Unseen:
    """How the stock of a search without the held-out orders does on them."""
    if cancellation.is_interrupted() or not second.has_a_stock:
        return Unseen()
    assembly = _assemble_by_objective(second, split.held, second.best_stock())
    if assembly is None:
        note("The exact cover of the held-out orders would take too long, so they have no mean.")
        return Unseen()
    return unseen_figures(assembly, split.held_orders, second.job.problem.limit)


def bound(run: OpenRun) -> RunRecord:
    """An interrupted bound is kept too."""
    from ..bounds.proof import prove  # it loads kernels of its own

    record = run.record
    seconds = record.request.bound_seconds
    if seconds is None or cancellation.is_interrupted():
        return record
    if record.job.settings.max_changes is not None:
        note("The bound holds for every stock of this size, however many changes it takes.")
    note(f"Bounding, for up to {seconds:g} s.")
    with run.activity("bounding"):
        try:
            proven = prove(record.job, record.best_stock(), seconds, run.execution.threads, record.request.labels)
        except NoFeasibleStockError as infeasible:
            note(infeasible.with_flags())
            return record
        if record.findings.bound is None or proven.lower_bound >= record.findings.bound.lower_bound:
            record = replace(record, findings=replace(record.findings, bound=proven))
    return record


def _assemble_by_objective(record: RunRecord, problem: Instance, stock: Rows) -> Assembly | None:
    """By the cover that the run's stocks were found for. None if the exact one would take too long."""
    if record.objective == "exact":
        return picked_by(assemble_exactly, problem, stock)
    return picked(problem, stock)
