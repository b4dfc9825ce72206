"""Stocks as ascending lists of genes. Twin of kernels/paper/gene_lists.cuh."""

from ....compiled.decorators import helper, inlined
from ....compiled.streams import below
from ....model.bits import Genes, Rows
from ...records import GeneTable
from .rows import next_candidate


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
def random_unpinned(gene_table: GeneTable, genes: Genes, count: int, stream: Rows) -> int:
    position = below(stream, count)
    while gene_table.is_pinned[genes[position]]:
        position = below(stream, count)
    return position


@helper
def cross_at_two_points(gene_table: GeneTable, outer: Genes, inner: Genes, child: Genes, stream: Rows) -> None:
    """Two-point crossover, repaired to the parents' size by random drops or adds.

    The genes on offer are the outer parent's head, the inner one's middle, and the outer one's tail.
    """
    size = len(outer)
    one_cut = below(stream, gene_table.gene_count)
    other_cut = below(stream, gene_table.gene_count)
    low = min(one_cut, other_cut)
    high = max(one_cut, other_cut) + 1
    head_end = count_below(outer, size, low)
    inner_start = count_below(inner, size, low)
    middle_end = head_end + count_below(inner, size, high) - inner_start
    offered = middle_end + size - count_below(outer, size, high)
    # Selection sampling: drop the surplus evenly among the unpinned genes, in one pass.
    surplus = offered - size
    unpinned_left = offered - gene_table.pinned_count
    count = 0
    for position in range(offered):
        if position < head_end:
            gene = outer[position]
        elif position < middle_end:
            gene = inner[position - head_end + inner_start]
        else:
            gene = outer[position - offered + size]
        if surplus > 0 and not gene_table.is_pinned[gene]:
            is_dropped = below(stream, unpinned_left) < surplus
            unpinned_left -= 1
            if is_dropped:
                surplus -= 1
                continue
        child[count] = gene
        count += 1
    for held in range(count, size):
        substitute(child, held + 1, held, _unstocked_gene(gene_table.gene_count, child, held, stream))


@inlined
def _unstocked_gene(gene_count: int, genes: Genes, count: int, stream: Rows) -> int:
    gene = below(stream, gene_count)
    tries = 1
    while contains(genes, count, gene):
        gene = next_candidate(gene, gene_count, tries, stream)
        tries += 1
    return gene
