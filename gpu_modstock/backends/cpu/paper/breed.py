"""The paper's random stocks, crossover and mutation. Twin of kernels/paper/breed.cu."""

from ....compiled.decorators import helper, kernel
from ....model.bits import Genes, Integers, Rows
from ...records import (
    CERTAIN,
    FOR_BREEDING,
    FOR_NEWCOMERS,
    FOR_STARTS,
    MUTATION_RATE,
    NO_RESHUFFLE,
    PURPOSES,
    SLOT,
    GenePool,
    Pool,
    Stocks,
)
from ..shared.scratch import Scratch
from ..shared.stocks import copy_genes, sits_out
from ..shared.streams import below, favour_low, stream_key
from .gene_lists import cross_at_two_points, random_unpinned
from .rows import add_random_gene, clear_gene, free_size, shared_genes, write_row

_NEWCOMER_TRIES = 8


@kernel
def scatter(
    first: int,
    end: int,
    scratch: Scratch,
    pool: Pool,
    stocks: Stocks,
    gene_pool: GenePool,
    lanes: Integers,
    rows: Genes,
    count: int,
    reshuffle_round: int,
) -> None:
    """Random stocks: the initial population, or a reshuffle's newcomers, which differ from every survivor."""
    stream = scratch.stream
    initial = reshuffle_round == NO_RESHUFFLE
    for item in range(first, end):
        lane = lanes[item // count]
        individual = item % count
        order = pool.order[lane[SLOT]]
        if sits_out(pool, lane[SLOT], reshuffle_round):
            rows[item] = -1
            continue
        rows[item] = row = order[individual if initial else pool.survivors + individual]
        if initial and individual < gene_pool.template_count:
            write_row(pool, row, gene_pool.templates[individual])
            continue
        stream[0] = stream_key(lane, individual, FOR_STARTS if initial else FOR_NEWCOMERS + PURPOSES * reshuffle_round)
        for _ in range(_NEWCOMER_TRIES):
            write_row(pool, row, gene_pool.pinned)
            for _ in range(free_size(stocks, gene_pool)):
                add_random_gene(pool, row, gene_pool.gene_count, stream)
            if initial or not _repeats_a_survivor(pool, stocks, order, row):
                break


@helper
def _repeats_a_survivor(pool: Pool, stocks: Stocks, order: Genes, row: int) -> bool:
    for rank in range(pool.survivors):  # noqa: SIM110 (Numba has no generator expressions)
        if shared_genes(pool, row, stocks.genes[order[rank]]) == stocks.size:
            return True
    return False


@kernel
def breed(
    first: int,
    end: int,
    scratch: Scratch,
    pool: Pool,
    stocks: Stocks,
    gene_pool: GenePool,
    lanes: Integers,
    rows: Genes,
    overlap_limit: int,
) -> None:
    """One child for each survivor: two tournament winners cross if they overlap little, and the child mutates."""
    stream = scratch.stream
    for item in range(first, end):
        lane = lanes[item // pool.survivors]
        individual = item % pool.survivors
        order = pool.order[lane[SLOT]]
        rows[item] = row = order[pool.survivors + individual]
        stream[0] = stream_key(lane, individual, FOR_BREEDING)
        mother = order[favour_low(stream, pool.survivors)]
        father = order[favour_low(stream, pool.survivors)]
        child = stocks.genes[row]
        overlap = shared_genes(pool, father, stocks.genes[mother]) - gene_pool.pinned_count
        if overlap * CERTAIN < overlap_limit * free_size(stocks, gene_pool):
            cross_at_two_points(gene_pool, stocks.genes[mother], stocks.genes[father], child, stream)
        else:
            copy_genes(child, stocks.genes[mother], stocks.size)
        write_row(pool, row, child)
        _mutate(pool, gene_pool, row, child, lane[MUTATION_RATE], stream)


@helper
def _mutate(pool: Pool, gene_pool: GenePool, row: int, genes: Genes, rate: int, stream: Rows) -> None:
    """Swap each unpinned module for an unstocked one at the given rate, and at least one."""
    mutated = False
    for gene in genes:
        if not gene_pool.is_pinned[gene] and below(stream, CERTAIN) < rate:
            add_random_gene(pool, row, gene_pool.gene_count, stream)
            clear_gene(pool, row, gene)
            mutated = True
    if not mutated:
        gene = genes[random_unpinned(gene_pool, genes, len(genes), stream)]
        add_random_gene(pool, row, gene_pool.gene_count, stream)
        clear_gene(pool, row, gene)
