"""The one generation of a job with a known answer, in which every individual is its stock. It needs no back end."""

import numpy as np

from ..model.assembly import assemble_greedily
from .checkpoint import OPERATIONS_FIELD, TRACE, JournalBatch
from .job import Job
from .standings import blank_checkpoint, stop_reasons
from .wave import Observer


def settle(job: Job, observer: Observer) -> None:
    stock = job.catalogue.modules
    misses, operations = assemble_greedily(*job.problem.table, stock).score(job.problem.limit)
    seed_count = job.settings.seeds
    checkpoint = blank_checkpoint(job)
    checkpoint.genes[:] = np.arange(len(stock))
    checkpoint.scores[:] = (misses, operations)
    standings = checkpoint.standings
    standings["generation"] = 0
    standings["stocks_recorded"] = 1
    trace = np.zeros(seed_count, TRACE)
    for rows in (standings, trace):
        rows["shortfall"] = misses
        rows[OPERATIONS_FIELD] = operations
        rows["evaluations"] = 1
    standings["stopped"] = stop_reasons(job, standings)
    series = {
        "trace": trace,
        "members": np.zeros((seed_count, job.settings.recorded_width), np.int32),
        "stocks": checkpoint.genes[:, 0],
        "scores": checkpoint.scores[:, 0],
    }
    observer.add_batch(JournalBatch(stock, series, dict.fromkeys(series, np.ones(seed_count, np.int64))))
    observer.add_checkpoint(checkpoint)
