"""The paper's random stocks, crossover and mutation. Twin of kernels/paper/breed.cu."""

from ....compiled.decorators import helper, kernel
from ....compiled.sets import copy
from ....compiled.streams import below, tournament
from ....model.bits import Genes, Indices, Integers, Rows
from ....tuning.search import TUNING
from ...records import (
    CERTAIN,
    FOR_BREEDING,
    FOR_NEWCOMERS,
    FOR_STARTS,
    MUTATION_RATE,
    NO_RESHUFFLE,
    NO_ROW,
    PURPOSES,
    SEED_INDEX,
    GeneTable,
    Populations,
    Stocks,
)
from ..shared.scratch import Scratch
from ..shared.stocks import sits_out, stream_key
from .gene_lists import cross_at_two_points, random_unpinned
from .rows import add_random_gene, clear_gene, free_size, shared_genes, write_row


@kernel
def scatter(
    first: int,
    end: int,
    scratch: Scratch,
    populations: Populations,
    stocks: Stocks,
    gene_table: GeneTable,
    active_seeds: Integers,
    rows: Indices,
    count: int,
    reshuffle_round: int,
) -> None:
    """Random stocks: the initial population, or a reshuffle's newcomers, which differ from every survivor."""
    stream = scratch.stream
    is_initial = reshuffle_round == NO_RESHUFFLE
    for item in range(first, end):
        seed = active_seeds[item // count]
        individual = item % count
        ranking = populations.ranking[seed[SEED_INDEX]]
        if sits_out(populations, seed, reshuffle_round):
            rows[item] = NO_ROW
            continue
        row = ranking[individual if is_initial else populations.survivors + individual]
        rows[item] = row
        if is_initial and individual < gene_table.starting_count:
            write_row(populations, row, gene_table.starting_stocks[individual])
            continue
        purpose = FOR_STARTS if is_initial else FOR_NEWCOMERS + PURPOSES * reshuffle_round
        stream[0] = stream_key(seed, individual, purpose)
        for _ in range(TUNING.newcomer_tries):
            write_row(populations, row, gene_table.pinned)
            for _ in range(free_size(stocks, gene_table)):
                add_random_gene(populations, row, gene_table.gene_count, stream)
            if is_initial or not _repeats_a_survivor(populations, stocks, ranking, row):
                break


@helper
def _repeats_a_survivor(populations: Populations, stocks: Stocks, ranking: Indices, row: int) -> bool:
    for rank in range(populations.survivors):
        if shared_genes(populations, row, stocks.encoded[ranking[rank]]) == stocks.size:
            return True
    return False


@kernel
def breed(
    first: int,
    end: int,
    scratch: Scratch,
    populations: Populations,
    stocks: Stocks,
    gene_table: GeneTable,
    active_seeds: Integers,
    rows: Indices,
    overlap_limit: int,
) -> None:
    """One child for each survivor: two tournament winners cross if they overlap little, and the child mutates."""
    stream = scratch.stream
    for item in range(first, end):
        seed = active_seeds[item // populations.survivors]
        individual = item % populations.survivors
        ranking = populations.ranking[seed[SEED_INDEX]]
        row = ranking[populations.survivors + individual]
        rows[item] = row
        stream[0] = stream_key(seed, individual, FOR_BREEDING)
        mother = ranking[tournament(stream, populations.survivors)]
        father = ranking[tournament(stream, populations.survivors)]
        child = stocks.encoded[row]
        overlap = shared_genes(populations, father, stocks.encoded[mother]) - gene_table.pinned_count
        if overlap * CERTAIN < overlap_limit * free_size(stocks, gene_table):
            cross_at_two_points(gene_table, stocks.encoded[mother], stocks.encoded[father], child, stream)
        else:
            copy(child, stocks.encoded[mother])
        write_row(populations, row, child)
        _mutate(populations, gene_table, row, child, seed[MUTATION_RATE], stream)


@helper
def _mutate(populations: Populations, gene_table: GeneTable, row: int, genes: Genes, rate: int, stream: Rows) -> None:
    """Swap each unpinned module for an unstocked one at the given rate, and at least one."""
    mutated = False
    for gene in genes:
        if not gene_table.is_pinned[gene] and below(stream, CERTAIN) < rate:
            add_random_gene(populations, row, gene_table.gene_count, stream)
            clear_gene(populations, row, gene)
            mutated = True
    if not mutated:
        gene = genes[random_unpinned(gene_table, genes, len(genes), stream)]
        add_random_gene(populations, row, gene_table.gene_count, stream)
        clear_gene(populations, row, gene)
