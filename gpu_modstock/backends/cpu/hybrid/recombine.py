"""The hybrid's starts and crossover. Twin of kernels/hybrid/recombine.cu."""

from ....model.bits import Genes, Integers, Rows
from ...records import FOR_BREEDING, KEEP_ALL, KEEP_BEST, KEEP_NONE, RENEWAL, SLOT, GenePool, Pool, Stocks
from ..paper.gene_lists import random_unpinned
from ..paper.rows import add_random_gene, free_size, has_gene, set_gene, write_row
from ..shared.compiling import helper, kernel
from ..shared.modules import assign, merge, random_component, toggle, touches
from ..shared.scratch import Scratch
from ..shared.streams import below, favour_low, stream_key


@kernel
def recombine(
    first: int,
    end: int,
    scratch: Scratch,
    pool: Pool,
    stocks: Stocks,
    gene_pool: GenePool,
    lanes: Integers,
    rows: Genes,
) -> None:
    """One child for each survivor, or fresh stocks where the population is renewed."""
    stream = scratch.stream
    for item in range(first, end):
        lane, individual = lanes[item // pool.survivors], item % pool.survivors
        order = pool.order[lane[SLOT]]
        rows[item] = row = order[pool.survivors + individual]
        stream[0] = stream_key(lane, individual, FOR_BREEDING)
        if lane[RENEWAL] == KEEP_ALL:
            mate = (individual + 1 + below(stream, pool.survivors - 1)) % pool.survivors
            region = scratch.module[: gene_pool.words]
            _cross(pool, gene_pool, row, stocks.genes[order[individual]], stocks.genes[order[mate]], region, stream)
        elif lane[RENEWAL] == KEEP_BEST and individual == 0:
            write_row(pool, row, stocks.genes[order[0]])
        elif lane[RENEWAL] == KEEP_NONE and individual < gene_pool.template_count:
            write_row(pool, row, gene_pool.templates[individual])
        else:
            _construct(pool, gene_pool, row, free_size(stocks, gene_pool), stream)


@helper
def _construct(pool: Pool, gene_pool: GenePool, row: int, room: int, stream: Rows) -> None:
    """The basic modules, as far as they fit, then modules drawn from the shortlist."""
    write_row(pool, row, gene_pool.pinned)
    for position in range(gene_pool.basic_count):
        if below(stream, gene_pool.basic_count - position) < room:
            set_gene(pool, row, gene_pool.basics[position])
            room -= 1
    for _ in range(room):
        gene = gene_pool.shortlist[favour_low(stream, gene_pool.shortlist_count)]
        if has_gene(pool, row, gene):
            add_random_gene(pool, row, gene_pool.gene_count, stream)
        else:
            set_gene(pool, row, gene)


@helper
def _cross(pool: Pool, gene_pool: GenePool, row: int, mother: Genes, father: Genes, region: Rows, stream: Rows) -> None:
    """The father's modules that touch a region of components, and the mother's that do not."""
    size = len(mother)
    _choose_region(gene_pool, father, region, stream)
    offered = 0
    for position in range(size):
        offered += _is_inherited(gene_pool, father[position], region, True)
        offered += _is_inherited(gene_pool, mother[position], region, False)
    write_row(pool, row, gene_pool.pinned)
    room = size - gene_pool.pinned_count
    for position in range(2 * size):
        gene = father[position] if position < size else mother[position - size]
        if _is_inherited(gene_pool, gene, region, position < size):
            # Selection sampling: any surplus is dropped evenly.
            if below(stream, offered) < room:
                set_gene(pool, row, gene)
                room -= 1
            offered -= 1
    # The mother's stock is full, so it can always fill what room is left.
    while room > 0:
        gene = mother[below(stream, size)]
        if not has_gene(pool, row, gene):
            set_gene(pool, row, gene)
            room -= 1


@helper
def _is_inherited(gene_pool: GenePool, gene: int, region: Rows, from_father: bool) -> bool:
    return not gene_pool.is_pinned[gene] and touches(gene_pool.modules[gene], region) == from_father


@helper
def _choose_region(gene_pool: GenePool, father: Genes, region: Rows, stream: Rows) -> None:
    """One component of one of the father's modules, or all the components of one or two."""
    module = gene_pool.modules[father[random_unpinned(gene_pool, father, len(father), stream)]]
    assign(region, module)
    way = below(stream, 4)
    if way == 0:
        region[:] = 0
        toggle(region, random_component(module, stream))
    elif way == 1:
        merge(region, gene_pool.modules[father[random_unpinned(gene_pool, father, len(father), stream)]])
