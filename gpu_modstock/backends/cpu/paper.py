"""The paper's GA: random stocks, crossover, mutation and the partial reshuffle. Its twins are in kernels/paper.

A stock is an ascending list of genes, and a row of bits in the population matrix.

In the second step of a reshuffle, each newcomer meets every survivor and every other newcomer. These trials never enter
the population matrix; only each newcomer's best one does.
"""

import numpy as np

from ...model.bits import Genes, Indices, Integers, Rows
from .. import records, tuning
from ..records import GeneTable, Populations, Stocks
from .jit import helper, inlined, kernel
from .scratch import Scratch
from .sets import below, copy, same_stock, score_of, sits_out, stream_key, tournament, write_score
from .vectors import ONE, lowest_one, unsigned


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
    """Cross two parents at two points, and repair the child to their size by random drops or adds.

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


@inlined
def _bit_of(position: int) -> np.uint64:
    """Return the bit for a position, within its word."""
    return ONE << unsigned(position & 63)


@inlined
def has_gene(populations: Populations, row: int, gene: int) -> bool:
    return (populations.bits[row, unsigned(gene >> 6)] & _bit_of(gene)) != 0


@inlined
def set_gene(populations: Populations, row: int, gene: int) -> None:
    word = gene >> 6
    populations.bits[row, unsigned(word)] |= _bit_of(gene)
    populations.summary[row, unsigned(word >> 6)] |= _bit_of(word)


@inlined
def clear_gene(populations: Populations, row: int, gene: int) -> None:
    populations.bits[row, unsigned(gene >> 6)] &= ~_bit_of(gene)


@helper
def write_row(populations: Populations, row: int, genes: Genes) -> None:
    """Make the row a new individual with just these genes."""
    for summary_word in range(populations.summary_words):
        rest = populations.summary[row, summary_word]
        populations.summary[row, summary_word] = 0
        while rest:
            populations.bits[row, unsigned(64 * summary_word + lowest_one(rest))] = 0
            rest &= rest - ONE
    for gene in genes:
        set_gene(populations, row, gene)
    populations.identity[row] = records.UNRECORDED


@inlined
def next_candidate(gene: int, gene_count: int, tries: int, stream: Rows) -> int:
    """Choose a gene to try after one that is stocked already.

    It is drawn at random, or in a nearly full stock it is the next one.
    """
    return below(stream, gene_count) if tries < tuning.RANDOM_GENE_TRIES else (gene + 1) % gene_count


@helper
def add_random_gene(populations: Populations, row: int, gene_count: int, stream: Rows) -> None:
    gene = below(stream, gene_count)
    tries = 1
    while has_gene(populations, row, gene):
        gene = next_candidate(gene, gene_count, tries, stream)
        tries += 1
    set_gene(populations, row, gene)


@helper
def shared_genes(populations: Populations, row: int, genes: Genes) -> int:
    shared = 0
    for gene in genes:
        shared += has_gene(populations, row, gene)
    return shared


@inlined
def free_size(stocks: Stocks, gene_table: GeneTable) -> int:
    return stocks.size - gene_table.pinned_count


@kernel
def decode(first: int, end: int, scratch: Scratch, populations: Populations, stocks: Stocks, rows: Indices) -> None:
    for item in range(first, end):
        row = rows[item]
        if row == records.NO_ROW:
            continue
        count = 0
        for summary_word in range(populations.summary_words):
            words = populations.summary[row, summary_word]
            while words:
                word = 64 * summary_word + lowest_one(words)
                words &= words - ONE
                rest = populations.bits[row, unsigned(word)]
                while rest:
                    stocks.encoded[row, unsigned(count)] = 64 * word + lowest_one(rest)
                    count += 1
                    rest &= rest - ONE


@kernel
def encode(first: int, end: int, scratch: Scratch, populations: Populations, stocks: Stocks, rows: Indices) -> None:
    """Set empty rows from their gene lists, when a checkpoint is loaded."""
    for item in range(first, end):
        for gene in stocks.encoded[rows[item]]:
            set_gene(populations, rows[item], gene)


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
    """Make random stocks: the initial population, or a reshuffle's newcomers, which differ from every survivor."""
    stream = scratch.stream
    is_initial = reshuffle_round == records.NO_RESHUFFLE
    for item in range(first, end):
        seed = active_seeds[item // count]
        individual = item % count
        ranking = populations.ranking[seed[records.SEED_INDEX]]
        if sits_out(populations, seed, reshuffle_round):
            rows[item] = records.NO_ROW
            continue
        row = ranking[individual if is_initial else populations.survivors + individual]
        rows[item] = row
        if is_initial and individual < gene_table.starting_count:
            write_row(populations, row, gene_table.starting_stocks[individual])
            continue
        purpose = records.FOR_STARTS if is_initial else records.FOR_NEWCOMERS + records.PURPOSES * reshuffle_round
        stream[0] = stream_key(seed, individual, purpose)
        for _ in range(tuning.NEWCOMER_TRIES):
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
    """Make one child for each survivor. Two tournament winners cross if they overlap little, and the child mutates."""
    stream = scratch.stream
    for item in range(first, end):
        seed = active_seeds[item // populations.survivors]
        individual = item % populations.survivors
        ranking = populations.ranking[seed[records.SEED_INDEX]]
        row = ranking[populations.survivors + individual]
        rows[item] = row
        stream[0] = stream_key(seed, individual, records.FOR_BREEDING)
        mother = ranking[tournament(stream, populations.survivors)]
        father = ranking[tournament(stream, populations.survivors)]
        child = stocks.encoded[row]
        overlap = shared_genes(populations, father, stocks.encoded[mother]) - gene_table.pinned_count
        crosses = overlap * records.CERTAIN < overlap_limit * free_size(stocks, gene_table)
        populations.events[row] = crosses
        if crosses:
            cross_at_two_points(gene_table, stocks.encoded[mother], stocks.encoded[father], child, stream)
        else:
            copy(child, stocks.encoded[mother])
        copy(stocks.memos[row], stocks.memos[mother])
        write_row(populations, row, child)
        _mutate(populations, gene_table, row, child, seed[records.MUTATION_RATE], stream)


@helper
def _mutate(populations: Populations, gene_table: GeneTable, row: int, genes: Genes, rate: int, stream: Rows) -> None:
    """Swap each unpinned module for an unstocked one at the given rate, and at least one."""
    mutated = False
    for gene in genes:
        if not gene_table.is_pinned[gene] and below(stream, records.CERTAIN) < rate:
            add_random_gene(populations, row, gene_table.gene_count, stream)
            clear_gene(populations, row, gene)
            mutated = True
    if not mutated:
        gene = genes[random_unpinned(gene_table, genes, len(genes), stream)]
        add_random_gene(populations, row, gene_table.gene_count, stream)
        clear_gene(populations, row, gene)


@kernel
def cross_newcomers(
    first: int,
    end: int,
    scratch: Scratch,
    populations: Populations,
    stocks: Stocks,
    gene_table: GeneTable,
    active_seeds: Integers,
    trials: Stocks,
    trial_rows: Indices,
    newcomers: int,
    reshuffle_round: int,
) -> None:
    mates = populations.survivors + newcomers - 1
    for item in range(first, end):
        seed = active_seeds[item // (newcomers * mates)]
        trial = item % (newcomers * mates)
        if sits_out(populations, seed, reshuffle_round):
            trial_rows[item] = records.NO_ROW
            continue
        trial_rows[item] = item
        ranking = populations.ranking[seed[records.SEED_INDEX]]
        newcomer = populations.survivors + trial // mates
        mate = trial % mates
        if mate >= newcomer:  # it does not meet itself
            mate += 1
        scratch.stream[0] = stream_key(seed, trial, records.FOR_TRIALS + records.PURPOSES * reshuffle_round)
        outer = stocks.encoded[ranking[mate]]
        inner = stocks.encoded[ranking[newcomer]]
        cross_at_two_points(gene_table, outer, inner, trials.encoded[item], scratch.stream)


@kernel
def pick_winners(
    first: int,
    end: int,
    scratch: Scratch,
    populations: Populations,
    stocks: Stocks,
    active_seeds: Integers,
    trials: Stocks,
    newcomers: int,
    reshuffle_round: int,
) -> None:
    """Replace each newcomer with its best trial that is not already a survivor."""
    mates = populations.survivors + newcomers - 1
    for item in range(first, end):
        seed = active_seeds[item // newcomers]
        if sits_out(populations, seed, reshuffle_round):
            continue
        ranking = populations.ranking[seed[records.SEED_INDEX]]
        winner = records.NO_ROW
        for trial in range(item * mates, (item + 1) * mates):
            leads = winner == records.NO_ROW or score_of(trials, trial) < score_of(trials, winner)
            if leads and not _is_survivor(populations, stocks, ranking, trials, trial):
                winner = trial
        row = ranking[populations.survivors + item % newcomers]
        populations.from_reshuffle[row] = 1
        if winner != records.NO_ROW:
            copy(stocks.encoded[row], trials.encoded[winner])
            write_score(stocks.scores, row, score_of(trials, winner))
            write_row(populations, row, stocks.encoded[row])


@helper
def _is_survivor(populations: Populations, stocks: Stocks, ranking: Indices, trials: Stocks, trial: int) -> bool:
    for rank in range(populations.survivors):  # noqa: SIM110 (Numba has no generator expressions)
        if same_stock(stocks, ranking[rank], trials, trial):
            return True
    return False
