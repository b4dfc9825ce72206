"""A run never answers with less than it knew: today's stock, or a feasible one, stands in if no seed does as well."""

from dataclasses import replace

import numpy as np

from ..history.findings import Findings
from ..history.run_record import RunRecord
from ..model import bits
from ..model.bits import Rows
from ..model.catalogue import pinned_and_kept
from ..model.legality import for_scoring
from ..takt.known_stocks import known_stock
from .covers import assemble_by_objective


def with_fallback(record: RunRecord) -> Findings:
    job = record.job
    findings = replace(record.findings, fallback_stock=None, fallback_operations=None)
    best = tuple(record.final_scores()[record.best_seed_index()].tolist())
    for stock in _known_stocks(record, has_a_feasible_seed=best[0] == 0):
        if len(stock) > (job.problem.modules or 0) or not bits.among(job.keep, stock).all():
            continue
        assembly = assemble_by_objective(record, *for_scoring(job.problem, stock[None]).table, stock)
        if assembly is not None and (score := assembly.score(job.problem.limit))[0] == 0 and score < best:
            best = score
            findings = replace(findings, fallback_stock=stock, fallback_operations=score[1])
    return findings


def _known_stocks(record: RunRecord, has_a_feasible_seed: bool) -> list[Rows]:
    job = record.job
    stocks = [record.findings.known_stock]
    if len(job.start):
        stocks.append(bits.in_greedy_order(np.concatenate([job.start, job.keep])))
    if not has_a_feasible_seed:
        # The generations hold the late products fixed, so a stock that fails there may be on time all the same.
        stocks.append(record.final_stock(record.best_seed_index()))
        stocks.append(known_stock(job.problem, pinned_and_kept(job.problem, job.keep), []))
    return [stock for stock in stocks if stock is not None]
