"""The stages that follow the last generation: the exact finish, the fall-back, the scores and the bound.

Under a cap on changes, the fall-back also undoes the changes that save nothing. After a search by lots, the stock is
polished against true picks. To the search, `4 × hinge + 16 × screw` and `2 × hinge + 8 × screw` are unrelated. By true
picks the second serves the orders of the first, whose place in the stock is then better given to another.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..base import cancellation
from ..base.cancellation import Stopwatch
from ..base.errors import NoFeasibleStockError
from ..base.notes import note
from ..history.record import Findings, RunRecord
from ..model import bits
from ..model.bits import Integers, Rows
from ..model.catalogue import pinned_and_kept
from ..model.cover import Assembly, UncheckedStockError, assemble_greedily, for_scoring, late_rows
from ..model.feasibility import known_stock
from ..model.picks import Cover, Dropping, picked, picked_by, picked_score, savings_beside
from ..model.problem import Lots, Problem
from ..model.quantities import ONE
from ..model.reweighting import Split, Unseen, unseen_figures
from ..model.stocks import are_changes, change_count, with_extra_singles
from ..search.job import Job
from ..solvers.exact_cover import TOO_SLOW, assemble_exactly
from .waves import OpenRun

# Past a time limit, the exact finish and the exact mean may take this much longer.
_FINISH_GRACE_SECONDS = 0.5
_MEAN_GRACE_SECONDS = 1
# Odd, so that in a complete table the sample does not always have the same low components.
_SAMPLE_ONE_IN = 61

# Each takes a few covers of all the orders.
_MOST_EXCHANGES = 24
# A module that is used alike by lots and by true picks may still be worth less than one that only true picks can share.
_SETTLED_EXCHANGES = 3
# New assemblies are grown from this many of the lots that are most often picked singly.
_SEED_LOTS = 6
_LARGEST_GROWN = 12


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
    """Anneal each seed's best stock against the exact cover.

    A seed keeps what an earlier finish found, unless this one does better.
    """
    from ..solvers.exact_finish import best_by_exact_cover  # it loads the hybrid's kernels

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
    outdated = replace(earlier, exact_mean_operations=None, exact_uses=None, exact_late=None)
    return replace(outdated, exact_stocks=found.stocks, exact_scores=found.scores)


def fall_back(run: OpenRun) -> RunRecord:
    """Make today's stock, or a known feasible one, the answer if it beats every seed."""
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
    return record if job.settings.max_changes is None else undo_idle_changes(record)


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
    """Record the mean of today's stock, and the mean of the answer by the exact cover."""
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
    """Estimate from a sample how long the exact cover would take. The first call only loads the kernel."""
    problem = record.job.problem
    if len(problem.products) < _SAMPLE_ONE_IN**2:
        return 0
    assemble_exactly(problem.products[:1], problem.weights[:1], record.best_stock())
    watch = Stopwatch()
    assemble_exactly(problem.products[::_SAMPLE_ONE_IN], problem.weights[::_SAMPLE_ONE_IN], record.best_stock())
    return watch.seconds() * _SAMPLE_ONE_IN


def on_unseen_orders(second: RunRecord, split: Split) -> Unseen:
    """Score the stock of the search without the held-out orders on those orders."""
    if cancellation.is_interrupted() or not second.has_a_stock:
        return Unseen()
    assembly = _assemble_by_objective(second, split.held, second.best_stock())
    if assembly is None:
        note("The exact cover of the held-out orders would take too long, so they have no mean.")
        return Unseen()
    return unseen_figures(assembly, split.held_orders, second.job.problem.limit)


def bound(run: OpenRun) -> RunRecord:
    """Prove a lower bound on the mean, and record it. An interrupted bound is kept too."""
    from ..solvers.bounds.proof import prove  # it loads kernels of its own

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


def _assemble_by_objective(record: RunRecord, problem: Problem, stock: Rows) -> Assembly | None:
    """Assemble the products by the cover that the run's stocks were found for.

    Return None if the exact cover would take too long.
    """
    if record.objective == "exact":
        return picked_by(assemble_exactly, problem, stock)
    return picked(problem, stock)


class _TooSlowError(Exception):
    pass


def undo_idle_changes(record: RunRecord) -> RunRecord:
    """Take the best stock with the fewest changes, and undo those of its changes that save nothing."""
    job = record.job
    best_score = record.best_score()
    if best_score[0] or cancellation.is_interrupted():
        return record
    cover = assemble_greedily if record.objective == "greedy" else _assemble_exactly
    tied = [
        record.final_stock(index)
        for index in np.flatnonzero((record.final_scores() == best_score).all(axis=1)).tolist()
    ]
    stock = min([record.best_stock(), *tied], key=lambda each: change_count(each, job.start))
    try:
        pared = _without_idle_changes(job, picked_by(cover, job.problem, stock), cover)
        pared = _with_retired_back(job, pared, len(job.problem.shown(stock)), cover)
    except _TooSlowError:
        return record
    stock = with_extra_singles(job.problem, pared.stock)
    if np.array_equal(stock, record.best_stock()):
        return record
    _, operations = pared.score(job.problem.limit)
    is_pared = not record.falls_back
    findings = replace(record.findings, fallback_stock=stock, fallback_operations=operations, is_pared=is_pared)
    return replace(record, findings=findings)


def _without_idle_changes(job: Job, assembly: Assembly, cover: Cover) -> Assembly:
    is_free = ~bits.among(assembly.stock, job.catalogue.pinned_modules)
    for module in assembly.stock[is_free & are_changes(assembly.stock, job.start)]:
        (position,) = bits.positions(module[None], assembly.stock).tolist()
        rise = Dropping(job.problem, assembly, cover).rise_without(position)
        if rise is not None and rise <= 0:
            smaller = with_extra_singles(job.problem, np.delete(assembly.stock, position, axis=0))
            assembly = picked_by(cover, job.problem, smaller)
    return assembly


def _with_retired_back(job: Job, assembly: Assembly, size: int, cover: Cover) -> Assembly:
    """Put back as many of today's retired modules as fit, where they do no harm."""
    today = job.problem.shown(job.allowed_start)
    for module in today[~bits.among(today, assembly.stock)]:
        if len(assembly.stock) < size:
            stock = bits.in_greedy_order(np.vstack([assembly.stock, module, job.problem.extra_singles]))
            larger = picked_by(cover, job.problem, stock)
            assembly = min(larger, assembly, key=lambda each: each.score(job.problem.limit))
    return assembly


def _assemble_exactly(products: Rows, weights: Integers, stock: Rows) -> Assembly:
    if (assembly := assemble_exactly(products, weights, stock)) is None:
        raise _TooSlowError
    return assembly


def polished(job: Job, stock: Rows) -> Rows:
    """Return a stock of the same size that is at least as good by true picks."""
    problem = job.problem
    assert problem.lots is not None
    most_changes = math.inf if job.settings.max_changes is None else job.settings.max_changes
    for leaving in _suspects(job, stock)[:_MOST_EXCHANGES]:
        if cancellation.is_cancelled():
            break
        rest = stock[(stock != leaving).any(axis=1)]
        assembly = picked(problem, rest)
        grown = bits.from_numbers(_grown_modules(problem, problem.lots, assembly), problem.words)
        candidates = problem.allowed.among(np.concatenate([job.start[bits.sizes(job.start) > 1], grown]))
        candidates = candidates[~bits.among(candidates, stock)]
        if len(candidates):
            best = candidates[np.argmax(savings_beside(problem, assembly, candidates))]
            trial = bits.in_greedy_order(np.vstack([rest, best]))
            if change_count(trial, job.start) <= most_changes:
                stock = min(stock, trial, key=lambda each: picked_score(problem, each))
    return stock


def _suspects(job: Job, stock: Rows) -> Rows:
    """Return the free assemblies to try to exchange, with those that save the least first.

    They are those that true picks use otherwise than lots do, and then a few of the others.
    """
    problem = job.problem
    assemblies = stock[bits.sizes(stock) > 1]
    by_picks = np.array(picked(problem, stock).uses_per_order()[: len(assemblies)])
    by_lots = np.array(assemble_greedily(problem.products, problem.weights, stock).uses_per_order()[: len(assemblies)])
    is_settled = (by_picks == by_lots) & (by_picks > 0)
    in_turn = assemblies[np.lexsort((by_picks * (bits.sizes(assemblies) - 1), is_settled))]
    return in_turn[~bits.among(in_turn, job.keep)][: np.count_nonzero(~is_settled) + _SETTLED_EXCHANGES]


def _grown_modules(problem: Problem, lots: Lots, assembly: Assembly) -> Iterator[int]:
    """Yield modules of the lots that are picked singly. Each grows by the lot that most often goes with it."""
    left = assembly.products.copy()
    for number, users in zip(bits.to_numbers(assembly.stock), assembly.users, strict=True):
        if number.bit_count() > 1:
            of_its_items = np.flatnonzero(np.isin(lots.item, lots.item[list(bits.members(number))]))
            left[users] &= ~bits.from_numbers([bits.number_of(of_its_items.tolist())], problem.words)
    has_several = bits.sizes(left) > 1
    left, weights = left[has_several], assembly.weights[has_several]
    popularity = bits.weight_of_each(left, weights, len(problem.components))[: len(lots.item)]
    for lot in np.argsort(-popularity, kind="stable")[:_SEED_LOTS].tolist():
        members: list[int] = []
        rows, own_weights = left, weights
        while len(members) < _LARGEST_GROWN:
            members.append(lot)
            if len(members) > 1:
                yield bits.number_of(members)
                yield from _smallest_with_its_ratio(lots, members)
            has_it = bits.has(rows, lot)
            rows, own_weights = rows[has_it], own_weights[has_it]
            together = bits.weight_of_each(rows, own_weights, len(problem.components))[: len(lots.item)]
            together[members] = 0
            lot = int(together.argmax())
            if not together[lot]:
                break


def _smallest_with_its_ratio(lots: Lots, members: list[int]) -> Iterator[int]:
    """Yield the module divided by the common divisor of its quantities, if the problem has those lots."""
    amounts = lots.amount[members]
    divisor = 1 if (amounts % ONE).any() else int(np.gcd.reduce(amounts // ONE))
    smaller = [
        np.flatnonzero((lots.item == lots.item[lot]) & (lots.amount == lots.amount[lot] // divisor)) for lot in members
    ]
    if divisor > 1 and all(map(len, smaller)):
        yield bits.number_of(np.concatenate(smaller).tolist())
