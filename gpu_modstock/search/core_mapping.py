"""Between a search in a wide problem's core, and the history, which is in the whole problem's terms."""

from dataclasses import replace

import numpy as np

from ..model import bits
from ..model.bits import Genes, Rows
from .checkpoint import Checkpoint
from .job import Job


def narrowed(job: Job, saved: Checkpoint) -> Checkpoint:
    if job.core is None:
        return saved
    catalogue = job.core.narrowed(saved.catalogue)
    within = ~bits.among(saved.catalogue, job.core.outside)
    shape = (*saved.genes.shape[:-1], job.searched.catalogue.stock_size)
    genes = np.zeros(shape, np.int32)
    begun = saved.standings["generation"] >= 0
    own = saved.genes[begun]
    genes[begun] = (np.cumsum(within) - 1)[own[within[own]]].reshape(-1, *shape[1:])
    return replace(saved, catalogue=catalogue, genes=genes)


def widened(job: Job, catalogue: Rows, genes: Genes) -> tuple[Rows, Genes]:
    if job.core is None:
        return catalogue, genes
    whole = job.catalogue.modules if job.settings.method == "paper" else job.core.widened(catalogue)
    outside = bits.positions(job.core.outside, whole)
    inside = np.setdiff1d(np.arange(len(whole)), outside)
    singles = np.broadcast_to(outside, (*genes.shape[:-1], len(outside)))
    return whole, np.sort(np.concatenate([inside[genes], singles], axis=-1)).astype(np.int32)
