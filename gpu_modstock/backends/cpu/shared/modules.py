"""A module as a few words of component bits. Twin of kernels/shared/modules.cuh."""

import numpy as np

from ....model.bits import Rows
from ...annealing import HASH_MULTIPLIER
from ...records import GenePool
from .compiling import helper, inlined
from .streams import below
from .vectors import ONE, count_ones, lowest_one

_MULTIPLIER = np.uint64(HASH_MULTIPLIER)


@inlined
def assign(target: Rows, source: Rows) -> None:
    for word in range(len(source)):
        target[word] = source[word]


@inlined
def merge(target: Rows, source: Rows) -> None:
    for word in range(len(source)):
        target[word] |= source[word]


@inlined
def remove(target: Rows, source: Rows) -> None:
    for word in range(len(source)):
        target[word] &= ~source[word]


@inlined
def intersect(target: Rows, source: Rows) -> None:
    for word in range(len(source)):
        target[word] &= source[word]


@inlined
def touches(one: Rows, other: Rows) -> bool:
    common = np.uint64(0)
    for word in range(len(one)):
        common |= one[word] & other[word]
    return common != 0


@inlined
def fits_in(module: Rows, product: Rows) -> bool:
    extra = np.uint64(0)
    for word in range(len(module)):
        extra |= module[word] & ~product[word]
    return extra == 0


@inlined
def has_component(module: Rows, component: int) -> bool:
    return module[component >> 6] >> np.uint64(component & 63) & ONE != 0


@inlined
def toggle(module: Rows, component: int) -> None:
    module[component >> 6] ^= ONE << np.uint64(component & 63)


@helper
def random_component(module: Rows, stream: Rows) -> int:
    """One of the components of a module that is not empty."""
    size = 0
    for word in range(len(module)):
        size += count_ones(module[word])
    skip, word = below(stream, size), 0
    while skip >= count_ones(module[word]):
        skip -= count_ones(module[word])
        word += 1
    rest = module[word]
    for _ in range(skip):
        rest &= rest - ONE
    return 64 * word + lowest_one(rest)


@helper
def find_gene(gene_pool: GenePool, module: Rows) -> int:
    """The module's gene, or -1 if the catalogue lacks it."""
    mixed = np.uint64(0)
    for word in range(len(module)):
        mixed = (mixed ^ module[word]) * _MULTIPLIER
        mixed ^= mixed >> np.uint64(32)
    slot = np.int64(mixed * _MULTIPLIER >> np.uint64(32))
    while True:
        gene = gene_pool.lookup[slot & gene_pool.lookup_mask]
        if gene < 0 or (fits_in(module, gene_pool.modules[gene]) and fits_in(gene_pool.modules[gene], module)):
            return gene
        slot += 1
