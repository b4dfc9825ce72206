"""The catalogue in the form that the kernels read."""

import numpy as np

from ..model.bits import Genes
from ..model.catalogue import Catalogue
from .protocol import Backend
from .records import GenePool


def make_gene_pool(backend: Backend, catalogue: Catalogue, templates: Genes) -> GenePool:
    is_pinned = np.zeros(len(catalogue.modules), np.uint8)
    is_pinned[catalogue.pinned] = 1
    upload = backend.upload
    modules = catalogue.modules
    pinned = catalogue.pinned
    arrays = upload(modules), upload(is_pinned), upload(pinned), upload(templates)
    return GenePool(*arrays, len(modules), len(pinned), len(templates))
