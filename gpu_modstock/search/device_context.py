"""What all the seeds of a search share, made ready on a back end."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..backends.annealing_tables import make_guide, split_pinned
from ..backends.gene_table import make_gene_pool
from ..backends.protocol import Backend
from ..backends.tiling import Table, sample_table, walk_table_sizes
from ..model import bits
from .job import Job
from .starts.paper_start import todays_genes
from .starts.starting_stocks import make_templates


@dataclass(frozen=True, eq=False)
class Space:
    """The paper's GA has a `gene_pool`, and the hybrid a `guide`."""

    job: Job
    """Of the whole problem. The rest is for the job that is `searched`."""
    backend: Backend
    tiles: Any
    depth: int = 0
    gene_pool: Any = None
    guide: Any = None


def prepare_space(backend: Backend, job: Job, tables: tuple[list[int], int] | None = None) -> Space:
    """`tables` overrides `walk_table_sizes`."""
    problem = job.searched.problem
    catalogue = job.searched.catalogue
    if job.settings.method == "paper":
        templates = np.array([todays_genes(backend, job.searched)] if len(job.searched.start) else [], np.int32)
        gene_pool = make_gene_pool(backend, catalogue, templates.reshape(-1, catalogue.stock_size))
        return Space(job, backend, backend.tiles(problem, [Table(*problem.table)]), gene_pool=gene_pool)
    sizes, depth = tables or walk_table_sizes(problem, catalogue.free_size)
    samples = [sample_table(problem, size) for size in sizes]
    pinned = catalogue.pinned_modules
    guide = make_guide(
        backend, problem, samples[0], pinned, catalogue.stock_size, make_templates(backend, job.searched)
    )
    singles = sum(bits.to_numbers(split_pinned(pinned, catalogue.stock_size)[0]))
    return Space(job, backend, backend.tiles(problem, samples, singles), depth, guide=guide)
