"""After the last generation: the exact finish, the exact mean, and the comparison with today's stock."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .. import cancellation
from ..clock import Stopwatch
from ..exact.cover import TOO_SLOW, assemble_exactly
from ..history.findings import Findings
from ..history.run_record import RunRecord
from ..model.assembly import late_rows
from ..notes import note
from ..options.execution import Execution
from ..search.checkpoint import Stop
from ..search.standings import stop_reasons
from .covers import assemble_by_objective
from .fallback import with_fallback
from .waves import status_of

# Past a time limit, the exact finish and the exact mean may take this much longer.
_FINISH_GRACE_SECONDS = 0.5
_MEAN_GRACE_SECONDS = 2


def post_processed(record: RunRecord, execution: Execution) -> RunRecord:
    record = with_best_stock(record, execution)
    if not record.has_a_stock:
        return record
    watch = Stopwatch(record.seconds)
    limit = record.job.settings.time_limit or math.inf
    with activity("the exact cover", record, execution, max(limit, record.seconds) + _MEAN_GRACE_SECONDS):
        record = replace(record, findings=_with_start_mean(record))
        record = replace(record, findings=_with_exact_mean(record))
    return replace(record, seconds=watch.seconds())


def with_best_stock(record: RunRecord, execution: Execution) -> RunRecord:
    """All that can still change which stock is the answer."""
    settle_stop_reasons(record)
    record = replace(record, findings=record.findings.carried_on())
    if not record.has_a_stock:
        return record
    watch = Stopwatch(record.seconds)
    limit = record.job.settings.time_limit or math.inf
    if record.job.settings.objective == "exact":
        deadline = max(limit, watch.seconds() + _FINISH_GRACE_SECONDS)
        with activity("finishing by the exact cover", record, execution, deadline):
            record = replace(record, findings=_finished_exactly(record, execution.threads))
    return replace(record, seconds=watch.seconds(), findings=with_fallback(record))


@contextlib.contextmanager
def activity(label: str, record: RunRecord, execution: Execution, deadline: float = math.inf) -> Iterator[None]:
    """Work that shows that it is going on, and is left out after an interruption or the deadline."""
    watch = Stopwatch(record.seconds)
    status = replace(status_of(record.job, record.checkpoint.standings, record.seconds), label=label)

    def is_overdue() -> bool:
        execution.report(replace(status, seconds=watch.seconds()))
        return watch.seconds() >= deadline

    try:
        with cancellation.cancellable(is_overdue):
            yield
    except cancellation.Cancelled:
        if not cancellation.is_interrupted():
            note(f"The time ran out before {label} was done, so it is left out.")


def settle_stop_reasons(record: RunRecord) -> None:
    """Give every seed its reason, including those whose turn never came."""
    standings = record.checkpoint.standings
    by_rules = stop_reasons(record.job, standings)
    if cancellation.is_interrupted():
        otherwise = np.where(standings["stopped"] == Stop.TIME_LIMIT, Stop.TIME_LIMIT, Stop.INTERRUPTED)
    else:
        otherwise = np.full(len(standings), Stop.TIME_LIMIT)
        if missed := int((~record.checkpoint.begun).sum()):
            note(f"The time ran out before {missed:,} of the seeds began.")
    standings["stopped"] = np.where(by_rules == Stop.RUNNING, otherwise, by_rules)


def _finished_exactly(record: RunRecord, threads: int | None) -> Findings:
    """A seed keeps what an earlier finish found, unless this one does better."""
    from ..exact.finish import finish_exactly  # it loads the hybrid's kernels

    earlier = record.findings
    found = finish_exactly(record.job, record.checkpoint, threads)
    if found is None:
        return earlier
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


def _with_exact_mean(record: RunRecord) -> Findings:
    problem = record.job.problem
    exact = assemble_exactly(problem.products, problem.weights, record.best_stock())
    if exact is None:
        note(TOO_SLOW)
        return record.findings
    findings = replace(record.findings, exact_mean_operations=exact.feasible_mean(problem.limit))
    if record.objective == "greedy":
        return findings
    return replace(findings, exact_uses=exact.uses_per_order(), exact_late=late_rows(exact, problem.limit))


def _with_start_mean(record: RunRecord) -> Findings:
    job = record.job
    if not len(job.start):
        return record.findings
    today = assemble_by_objective(record, *job.problem.table, job.start)
    if today is None or not today.buildable[today.weights > 0].all():
        note("The start stock cannot build every order, so no saving against it is given.")
        return record.findings
    return replace(record.findings, start_mean_operations=today.mean_operations())
