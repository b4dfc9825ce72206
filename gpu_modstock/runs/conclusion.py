"""After the last generation: the exact finish, the exact mean, and the comparison with today's stock."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..clock import Stopwatch
from ..exact.cover import TOO_SLOW, assemble_exactly
from ..history.findings import Findings
from ..history.result import best_stock
from ..model.assembly import assemble_greedily
from ..notes import note
from ..search import state
from ..search.job import Job
from ..search.progress import stop_reasons
from ..search.state import Checkpoint


def settle_stop_reasons(job: Job, checkpoint: Checkpoint, interrupted: bool) -> None:
    """Give every seed its reason, including those whose turn never came."""
    reasons = stop_reasons(job, checkpoint.standings)
    timed_out = checkpoint.standings["stopped"] == state.TIME_LIMIT
    otherwise = np.where(timed_out | (not interrupted), state.TIME_LIMIT, state.INTERRUPTED)
    checkpoint.standings["stopped"] = np.where(reasons == state.RUNNING, otherwise, reasons)
    if not interrupted and (missed := int((checkpoint.standings["generation"] < 0).sum())):
        note(f"The time ran out before {missed:,} of the seeds began.")


def conclude(
    job: Job, checkpoint: Checkpoint, threads: int | None, watch: Stopwatch, interrupted: Callable[[], bool]
) -> Findings:
    problem, findings = job.problem, Findings()
    if (checkpoint.standings["generation"] < 0).all():
        return findings
    if job.settings.objective == "exact":
        from ..exact.finish import finish_exactly

        limit = job.settings.time_limit or float("inf")
        if finished := finish_exactly(job, checkpoint, threads, lambda: interrupted() or watch.seconds() >= limit):
            findings = Findings(exact_stocks=finished[0], exact_scores=finished[1], cut_short=interrupted())
    by_exact_cover = findings.exact_stocks is not None
    exact = assemble_exactly(problem.products, problem.weights, best_stock(checkpoint, findings)[1])
    if exact is None:
        note(TOO_SLOW)
    else:
        uses = exact.uses_per_order() if by_exact_cover else None
        findings = replace(findings, exact_mean_operations=exact.feasible_mean(problem.max_operations), exact_uses=uses)
    if len(job.start):
        today = (assemble_exactly if by_exact_cover else assemble_greedily)(*problem.table, job.start)
        if today is None or not today.buildable[today.weights > 0].all():
            note("The start stock cannot build every order, so no saving against it is given.")
        else:
            findings = replace(findings, start_mean_operations=today.mean_operations())
    return findings
