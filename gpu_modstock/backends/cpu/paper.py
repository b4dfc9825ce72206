"""The paper's GA: random stocks, crossover, mutation and the partial reshuffle. Its twins are in kernels/paper.

A stock is an ascending list of genes. The GPU also keeps it as a row of bits in the population matrix, but here a
search of the list is quicker than a look at so long a row, which is seldom in the cache.

In the second step of a reshuffle, each newcomer meets every survivor and every other newcomer. These trials never enter
the population; only each newcomer's best one does.
"""

from ...model.bits import Genes, Indices, Integers, Rows
from .. import records, tuning
from ..records import GeneTable, Populations, Stocks
from .jit import helper, inlined, kernel
from .scratch import Scratch
from .sets import below, copy, same_stock, score_of, sits_out, stream_key, tournament, write_score
from .vectors import unsigned


@inlined
def count_below(genes: Genes, count: int, gene: int) -> int:
    """Count the first genes that are lower than this one, by a binary search with no branch to predict."""
    lower = 0
    while count > 1:
        half = count >> 1
        lower += half * (genes[unsigned(lower + half - 1)] < gene)
        count -= half
    return lower + (count > 0 and genes[unsigned(lower)] < gene)


@inlined
def contains(genes: Genes, count: int, gene: int) -> bool:
    return count > 0 and genes[unsigned(count_below(genes, count - 1, gene))] == gene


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
    _fill_at_random(gene_table.gene_count, child, count, stream)


@helper
def _fill_at_random(gene_count: int, genes: Genes, count: int, stream: Rows) -> None:
    """Add random genes to the first `count`, until the stock is full."""
    for held in range(count, len(genes)):
        substitute(genes, held + 1, held, _unstocked_gene(gene_count, genes, held, stream))


@helper
def _unstocked_gene(gene_count: int, genes: Genes, count: int, stream: Rows) -> int:
    """Draw a gene that is not stocked. Where a nearly full stock makes the draws fail, take the next that is free."""
    gene = below(stream, gene_count)
    tries = 1
    while contains(genes, count, gene):
        gene = below(stream, gene_count) if tries < tuning.RANDOM_GENE_TRIES else (gene + 1) % gene_count
        tries += 1
    return gene


@helper
def shared_genes(genes: Genes, others: Genes) -> int:
    shared = 0
    for position in range(len(genes)):
        shared += contains(others, len(others), genes[position])
    return shared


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
        populations.identity[row] = records.UNRECORDED
        if is_initial and individual < gene_table.starting_count:
            copy(stocks.encoded[row], gene_table.starting_stocks[individual])
            continue
        purpose = records.FOR_STARTS if is_initial else records.FOR_NEWCOMERS + records.PURPOSES * reshuffle_round
        stream[0] = stream_key(seed, individual, purpose)
        for _ in range(tuning.NEWCOMER_TRIES):
            copy(stocks.encoded[row], gene_table.pinned)
            _fill_at_random(gene_table.gene_count, stocks.encoded[row], gene_table.pinned_count, stream)
            if is_initial or not _repeats_a_survivor(populations, stocks, ranking, row):
                break


@helper
def _repeats_a_survivor(populations: Populations, stocks: Stocks, ranking: Indices, row: int) -> bool:
    for rank in range(populations.survivors):
        if shared_genes(stocks.encoded[row], stocks.encoded[ranking[rank]]) == stocks.size:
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
    crossed = scratch.genes[: stocks.size]
    for item in range(first, end):
        seed = active_seeds[item // populations.survivors]
        individual = item % populations.survivors
        ranking = populations.ranking[seed[records.SEED_INDEX]]
        row = ranking[populations.survivors + individual]
        rows[item] = row
        stream[0] = stream_key(seed, individual, records.FOR_BREEDING)
        mother = stocks.encoded[ranking[tournament(stream, populations.survivors)]]
        father = stocks.encoded[ranking[tournament(stream, populations.survivors)]]
        overlap = shared_genes(mother, father) - gene_table.pinned_count
        crosses = overlap * records.CERTAIN < overlap_limit * (stocks.size - gene_table.pinned_count)
        populations.identity[row] = records.UNRECORDED
        populations.events[row] = crosses
        if crosses:
            cross_at_two_points(gene_table, mother, father, crossed, stream)
        _mutate(gene_table, crossed if crosses else mother, stocks.encoded[row], seed[records.MUTATION_RATE], stream)


@helper
def _mutate(gene_table: GeneTable, genes: Genes, child: Genes, rate: int, stream: Rows) -> None:
    """Make a child of the genes, with each unpinned one swapped at the given rate, and at least one."""
    copy(child, genes)
    mutated = False
    for gene in genes:
        if not gene_table.is_pinned[gene] and below(stream, records.CERTAIN) < rate:
            _swap_at_random(gene_table, child, count_below(child, len(child), gene), stream)
            mutated = True
    if not mutated:
        _swap_at_random(gene_table, child, random_unpinned(gene_table, child, len(child), stream), stream)


@inlined
def _swap_at_random(gene_table: GeneTable, genes: Genes, position: int, stream: Rows) -> None:
    substitute(genes, len(genes), position, _unstocked_gene(gene_table.gene_count, genes, len(genes), stream))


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


@helper
def _is_survivor(populations: Populations, stocks: Stocks, ranking: Indices, trials: Stocks, trial: int) -> bool:
    for rank in range(populations.survivors):  # noqa: SIM110 (Numba has no generator expressions)
        if same_stock(stocks, ranking[rank], trials, trial):
            return True
    return False
