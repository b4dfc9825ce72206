"""After the last generation: the exact finish, the exact mean, and the comparison with today's stock."""

from dataclasses import replace

import numpy as np

from ..exact.cover import TOO_SLOW, assemble_exactly
from ..history.findings import Findings
from ..history.result import best_stock
from ..model.assembly import assemble_greedily
from ..model.bits import Integers, Rows
from ..notes import note
from ..search.checkpoint import Checkpoint, Stop
from ..search.job import Job
from ..search.progress import stop_reasons


def settle_stop_reasons(job: Job, checkpoint: Checkpoint, interrupted: bool) -> None:
    """Give every seed its reason, including those whose turn never came."""
    reasons = stop_reasons(job, checkpoint.standings)
    timed_out = checkpoint.standings["stopped"] == Stop.TIME_LIMIT
    otherwise = np.where(timed_out | (not interrupted), Stop.TIME_LIMIT, Stop.INTERRUPTED)
    checkpoint.standings["stopped"] = np.where(reasons == Stop.RUNNING, otherwise, reasons)
    if not interrupted and (missed := int((checkpoint.standings["generation"] < 0).sum())):
        note(f"The time ran out before {missed:,} of the seeds began.")


def finish_by_exact_cover(job: Job, checkpoint: Checkpoint, threads: int | None, earlier: Findings) -> Findings:
    """A seed keeps what an earlier ending found, unless this one does better."""
    from ..exact.finish import finish_exactly

    if (finished := finish_exactly(job, checkpoint, threads)) is None:
        return earlier
    stocks, scores = finished
    if earlier.exact_stocks is not None and earlier.exact_scores is not None:
        stands = [old < new for old, new in zip(earlier.exact_scores.tolist(), scores.tolist(), strict=True)]
        stocks[stands] = earlier.exact_stocks[stands]
        scores[stands] = earlier.exact_scores[stands]
    return replace(earlier, exact_stocks=stocks, exact_scores=scores, exact_mean_operations=None, exact_uses=None)


def with_exact_mean(job: Job, checkpoint: Checkpoint, findings: Findings) -> Findings:
    problem = job.problem
    exact = assemble_exactly(problem.products, problem.weights, best_stock(checkpoint, findings)[1])
    if exact is None:
        note(TOO_SLOW)
        return findings
    uses = None if findings.exact_stocks is None else exact.uses_per_order()
    return replace(findings, exact_mean_operations=exact.feasible_mean(problem.max_operations), exact_uses=uses)


def with_start_mean(job: Job, findings: Findings) -> Findings:
    if not len(job.start):
        return findings
    today = (assemble_greedily if findings.exact_stocks is None else assemble_exactly)(*job.problem.table, job.start)
    if today is None or not today.buildable[today.weights > 0].all():
        note("The start stock cannot build every order, so no saving against it is given.")
        return findings
    return replace(findings, start_mean_operations=today.mean_operations())


def unseen_mean(products: Rows, held: Integers, checkpoint: Checkpoint, findings: Findings) -> float | None:
    """The best stock's mean on held-out orders, by the cover that it was found for."""
    assemble = assemble_greedily if findings.exact_stocks is None else assemble_exactly
    unseen = assemble(products[held > 0], held[held > 0], best_stock(checkpoint, findings)[1])
    if unseen is None or not unseen.buildable.all():
        note("The stock found without the held-out orders could not be scored on them all, so they have no mean.")
        return None
    return unseen.mean_operations()
