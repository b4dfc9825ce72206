"""What all the seeds of a search share, made ready on a back end."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..backends.gene_pool import make_gene_pool
from ..backends.protocol import Backend
from ..backends.records import GenePool
from ..backends.tiling import product_tables
from .job import Job
from .starts import StockBuilder, make_shortlist


@dataclass(frozen=True, eq=False)
class Space:
    job: Job
    backend: Backend
    tiles: Any
    gene_pool: GenePool


def prepare_space(backend: Backend, job: Job) -> Space:
    problem, catalogue = job.problem, job.catalogue
    hybrid = job.settings.method == "hybrid"
    tables = product_tables(problem, with_screens=hybrid)
    shortlist = make_shortlist(problem, catalogue) if hybrid or len(job.start) else None
    templates = []
    if shortlist is not None:
        if len(job.start):
            builder = StockBuilder(backend, problem, catalogue, tables[-1], shortlist)
            templates.append(builder.by_marginal_saving(catalogue.genes(job.start)))
        if hybrid:
            builder = StockBuilder(backend, problem, catalogue, tables[0], shortlist)
            basics = np.union1d(catalogue.genes(problem.basic_modules), catalogue.pinned)
            templates += [builder.by_marginal_saving(basics), builder.by_frequency(basics)]
    stocks = np.array(templates, np.int32).reshape(-1, catalogue.stock_size)
    gene_pool = make_gene_pool(backend, problem, catalogue, stocks, shortlist if hybrid else None)
    return Space(job, backend, backend.tiles(problem, tables), gene_pool)
