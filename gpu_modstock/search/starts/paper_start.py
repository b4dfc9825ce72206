"""A given stock as an individual of the paper's GA: brought to size by marginal saving."""

from typing import Any

import numpy as np

from ...arithmetic import ceil_div
from ...backends.protocol import Backend
from ...model import bits
from ...model.bits import Genes, Rows
from ...model.catalogue import Catalogue
from ...model.instance import Instance
from ...model.mining import mine, support
from ...tuning.search import TUNING
from ..job import Job
from ..scorer import ranking


def genes_at_size(backend: Backend, tiles: Any, job: Job, stock: Rows) -> Genes:
    """Add the modules that save the most, or drop those that save the least, a few at a time."""
    catalogue = job.catalogue
    size = catalogue.stock_size
    genes = np.union1d(catalogue.genes(stock), catalogue.pinned)
    batch = ceil_div(abs(size - len(genes)), TUNING.resizing_rounds)
    shortlist = _shortlist(job.problem, catalogue)
    while len(genes) < size:
        candidates = _candidates(catalogue, shortlist, genes)[: max(TUNING.resizing_candidates, batch)]
        stocks = np.sort(np.column_stack([np.tile(genes, (len(candidates), 1)), candidates]), axis=1)
        best_first = candidates[ranking(backend, tiles, catalogue.modules[stocks])]
        genes = np.union1d(genes, best_first[: min(batch, size - len(genes))])
    while len(genes) > size:
        candidates = np.setdiff1d(genes, catalogue.pinned)
        stocks = np.array([genes[genes != gene] for gene in candidates])
        best_first = candidates[ranking(backend, tiles, catalogue.modules[stocks])]
        genes = np.setdiff1d(genes, best_first[: min(batch, len(genes) - size)])
    return genes


def _shortlist(problem: Instance, catalogue: Catalogue) -> Genes:
    """Promising genes, by the operations that each would save alone. Never empty."""
    genes = catalogue.genes(mine(problem, TUNING.shortlist_base + TUNING.shortlist_a_module * catalogue.free_size))
    modules = catalogue.modules[genes]
    merit = support(problem, modules) * (bits.sizes(modules) - 1)
    return genes[np.argsort(-merit, kind="stable")] if len(genes) else np.zeros(1, np.int32)


def _candidates(catalogue: Catalogue, shortlist: Genes, genes: Genes) -> Genes:
    """The unstocked part of the shortlist, or once that is used up, of the smallest modules."""
    listed = shortlist[~np.isin(shortlist, genes)]
    if len(listed):
        return listed
    count = len(catalogue.modules)
    return np.setdiff1d(np.arange(max(0, count - 2 * catalogue.stock_size), count, dtype=np.int32), genes)
