"""A given stock as an individual of the paper's GA: brought to size by marginal saving."""

import numpy as np

from ...arithmetic import ceil_div
from ...backends.protocol import Backend
from ...backends.samples import Table
from ...model import bits
from ...model.bits import Genes, Rows
from ...model.catalogue import Catalogue
from ...model.instance import Instance
from ...model.mining import mine, support
from ...tuning.search import TUNING
from ..job import Job
from ..scorer import Scorer


def genes_at_size(backend: Backend, job: Job, stock: Rows) -> Genes:
    problem = job.problem
    catalogue = job.catalogue
    builder = _StockBuilder(backend, problem, catalogue, Table(*problem.table), _shortlist(problem, catalogue))
    return builder.by_marginal_saving(catalogue.genes(stock))


def _shortlist(problem: Instance, catalogue: Catalogue) -> Genes:
    """Promising genes, by the operations that each would save alone. Never empty."""
    genes = catalogue.genes(mine(problem, TUNING.shortlist_base + TUNING.shortlist_a_module * catalogue.free_size))
    modules = catalogue.modules[genes]
    merit = support(problem, modules) * (bits.sizes(modules) - 1)
    return genes[np.argsort(-merit, kind="stable")] if len(genes) else np.zeros(1, np.int32)


class _StockBuilder:
    """Brings partial stocks to the stock size."""

    def __init__(
        self, backend: Backend, problem: Instance, catalogue: Catalogue, table: Table, shortlist: Genes
    ) -> None:
        self._backend = backend
        self._catalogue = catalogue
        self._shortlist = shortlist
        self._scorer = Scorer(backend, problem, table)

    def by_marginal_saving(self, genes: Genes) -> Genes:
        """Add the modules that save the most, or drop those that save the least, a few at a time."""
        size = self._catalogue.stock_size
        genes = np.union1d(genes, self._catalogue.pinned)
        batch = ceil_div(abs(size - len(genes)), TUNING.resizing_rounds)
        while len(genes) < size:
            candidates = self._candidates(genes)[: max(TUNING.resizing_candidates, batch)]
            stocks = np.sort(np.column_stack([np.tile(genes, (len(candidates), 1)), candidates]), axis=1)
            genes = np.union1d(genes, candidates[self._ranking(stocks)[: min(batch, size - len(genes))]])
        while len(genes) > size:
            candidates = np.setdiff1d(genes, self._catalogue.pinned)
            stocks = np.array([genes[genes != gene] for gene in candidates])
            genes = np.setdiff1d(genes, candidates[self._ranking(stocks)[: min(batch, len(genes) - size)]])
        return genes

    def _candidates(self, genes: Genes) -> Genes:
        """The unstocked part of the shortlist, or once that is used up, of the smallest modules."""
        listed = self._shortlist[~np.isin(self._shortlist, genes)]
        if len(listed):
            return listed
        count = len(self._catalogue.modules)
        return np.setdiff1d(np.arange(max(0, count - 2 * self._catalogue.stock_size), count, dtype=np.int32), genes)

    def _ranking(self, stocks: Genes) -> bits.Integers:
        shortfalls, operations = self._scorer.scores(self._backend, self._catalogue.modules[stocks]).T
        return np.lexsort((operations, shortfalls))
