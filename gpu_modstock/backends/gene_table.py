"""The catalogue in the form that the kernels read."""

import numpy as np

from ..model.bits import Genes
from ..model.catalogue import Catalogue
from .protocol import Backend
from .records import GeneTable


def make_gene_table(backend: Backend, catalogue: Catalogue, starting_stocks: Genes) -> GeneTable:
    is_pinned = np.zeros(len(catalogue.modules), np.uint8)
    is_pinned[catalogue.pinned] = 1
    return GeneTable(
        modules=backend.upload(catalogue.modules),
        is_pinned=backend.upload(is_pinned),
        pinned=backend.upload(catalogue.pinned),
        starting_stocks=backend.upload(starting_stocks),
        gene_count=len(catalogue.modules),
        pinned_count=len(catalogue.pinned),
        starting_count=len(starting_stocks),
    )
