"""Under a cap on changes: of two stocks with one mean, the one with fewer changes is better."""

from dataclasses import replace

import numpy as np

from .. import cancellation
from ..exact.cover import assemble_exactly
from ..history.run_record import RunRecord
from ..model import bits
from ..model.assembly import Assembly, assemble_greedily
from ..model.bits import Integers, Rows
from ..model.changes import are_changes, change_count
from ..model.dropping import Cover, Dropping
from ..model.picks import picked_by
from ..model.stocks import with_extra_singles
from ..search.job import Job


class _TooSlowError(Exception):
    pass


def pare_changes(record: RunRecord) -> RunRecord:
    """Of the best stocks, take the one with the fewest changes, and undo those that save nothing."""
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
            assembly = picked_by(
                cover, job.problem, with_extra_singles(job.problem, np.delete(assembly.stock, position, axis=0))
            )
    return assembly


def _with_retired_back(job: Job, assembly: Assembly, size: int, cover: Cover) -> Assembly:
    """As many as fit, where they do no harm."""
    today = job.problem.shown(job.allowed_start)
    for module in today[~bits.among(today, assembly.stock)]:
        if len(assembly.stock) < size:
            larger = picked_by(
                cover, job.problem, bits.in_greedy_order(np.vstack([assembly.stock, module, job.problem.extra_singles]))
            )
            assembly = min(larger, assembly, key=lambda each: each.score(job.problem.limit))
    return assembly


def _assemble_exactly(products: Rows, weights: Integers, stock: Rows) -> Assembly:
    if (assembly := assemble_exactly(products, weights, stock)) is None:
        raise _TooSlowError
    return assembly
