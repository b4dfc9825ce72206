"""Stocks as ascending lists of genes. Twin of kernels/paper/gene_lists.cuh."""

from ....compiled.decorators import helper, inlined
from ....model.bits import Genes, Rows
from ...records import GenePool
from ..shared.streams import below
from .rows import RANDOM_TRIES


@inlined
def count_below(genes: Genes, count: int, gene: int) -> int:
    lower = 0
    for position in range(count):
        lower += genes[position] < gene
    return lower


@inlined
def contains(genes: Genes, count: int, gene: int) -> bool:
    found = False
    for position in range(count):
        found |= genes[position] == gene
    return found


@helper
def substitute(genes: Genes, count: int, position: int, gene: int) -> None:
    """Put a gene in place of the one at a position, and move it to where it belongs."""
    while position > 0 and genes[position - 1] > gene:
        genes[position] = genes[position - 1]
        position -= 1
    while position + 1 < count and genes[position + 1] < gene:
        genes[position] = genes[position + 1]
        position += 1
    genes[position] = gene


@inlined
def random_unpinned(gene_pool: GenePool, genes: Genes, count: int, stream: Rows) -> int:
    position = below(stream, count)
    while gene_pool.is_pinned[genes[position]]:
        position = below(stream, count)
    return position


@helper
def cross_at_two_points(gene_pool: GenePool, outer: Genes, inner: Genes, child: Genes, stream: Rows) -> None:
    """Two-point crossover, repaired to the parents' size by random drops or adds."""
    size = len(outer)
    one = below(stream, gene_pool.gene_count)
    other = below(stream, gene_pool.gene_count)
    low = min(one, other)
    high = max(one, other) + 1
    head_end = count_below(outer, size, low)
    tail_start = count_below(outer, size, high)
    inner_start = count_below(inner, size, low)
    inner_end = count_below(inner, size, high)
    offered = head_end + inner_end - inner_start + size - tail_start
    # Selection sampling: drop the surplus evenly among the unpinned genes, in one pass.
    surplus = offered - size
    unpinned_left = offered - gene_pool.pinned_count
    count = 0
    for position in range(offered):
        if position < head_end:
            gene = outer[position]
        elif position < head_end + inner_end - inner_start:
            gene = inner[position - head_end + inner_start]
        else:
            gene = outer[position - offered + size]
        if surplus > 0 and not gene_pool.is_pinned[gene]:
            unpinned_left -= 1
            if below(stream, unpinned_left + 1) < surplus:
                surplus -= 1
                continue
        child[count] = gene
        count += 1
    while count < size:
        gene = below(stream, gene_pool.gene_count)
        tries = 1
        while contains(child, count, gene):
            gene = below(stream, gene_pool.gene_count) if tries < RANDOM_TRIES else (gene + 1) % gene_pool.gene_count
            tries += 1
        count += 1
        substitute(child, count, count - 1, gene)
