// The paper's random stocks, crossover and mutation. A thread makes one individual.

const int NEWCOMER_TRIES = 8;

HELPER bool repeats_a_survivor(const Pool& pool, const Stocks& stocks, const int* order, int row) {
    for (int rank = 0; rank < pool.survivors; ++rank) {
        const int* genes = genes_of(stocks, order[rank]);
        int position = 0;
        while (position < stocks.size && has_gene(pool, row, genes[position])) ++position;
        if (position == stocks.size) return true;
    }
    return false;
}

// Random stocks: the initial population, or a reshuffle's newcomers, which differ from every survivor.
extern "C" __global__ void scatter_kernel(int items, Pool pool, Stocks stocks, GenePool gene_pool, const i64* lanes,
                                          int* rows, int count, int reshuffle_round) {
    const int item = thread_item();
    if (item >= items) return;
    const i64* lane = lanes + item / count * LANE_FIELDS;
    if (sits_out(pool, lane, reshuffle_round)) {
        rows[item] = -1;
        return;
    }
    const bool initial = reshuffle_round == NO_RESHUFFLE;
    const int individual = item % count;
    const int* order = order_of(pool, lane);
    const int row = rows[item] = order[initial ? individual : pool.survivors + individual];
    if (initial && individual < gene_pool.template_count) {
        write_row(pool, row, gene_pool.templates + individual * stocks.size, stocks.size);
        return;
    }
    Stream stream = stream_key(lane, individual, initial ? FOR_STARTS : FOR_NEWCOMERS + PURPOSES * reshuffle_round);
    for (int tries = 0; tries < NEWCOMER_TRIES; ++tries) {
        write_row(pool, row, gene_pool.pinned, gene_pool.pinned_count);
        for (int held = gene_pool.pinned_count; held < stocks.size; ++held)
            add_random_gene(pool, row, gene_pool.gene_count, stream);
        if (initial || !repeats_a_survivor(pool, stocks, order, row)) break;
    }
}

// Swap each unpinned module for an unstocked one at the given rate, and at least one.
HELPER void mutate(const Pool& pool, const GenePool& gene_pool, int row, const int* genes, int size, i64 rate,
                   Stream& stream) {
    bool mutated = false;
    for (int position = 0; position < size; ++position) {
        if (gene_pool.is_pinned[genes[position]] || below(stream, CERTAIN) >= rate) continue;
        add_random_gene(pool, row, gene_pool.gene_count, stream);
        clear_gene(pool, row, genes[position]);
        mutated = true;
    }
    if (mutated) return;
    const int gene = genes[random_unpinned(gene_pool, genes, size, stream)];
    add_random_gene(pool, row, gene_pool.gene_count, stream);
    clear_gene(pool, row, gene);
}

// One child for each survivor: two tournament winners cross if they overlap little, and the child mutates.
extern "C" __global__ void breed_kernel(int items, Pool pool, Stocks stocks, GenePool gene_pool, const i64* lanes,
                                        int* rows, int overlap_limit) {
    const int item = thread_item();
    if (item >= items) return;
    const i64* lane = lanes + item / pool.survivors * LANE_FIELDS;
    const int individual = item % pool.survivors, size = stocks.size;
    const int* order = order_of(pool, lane);
    const int row = rows[item] = order[pool.survivors + individual];
    Stream stream = stream_key(lane, individual, FOR_BREEDING);
    const int mother = order[favour_low(stream, pool.survivors)];
    const int father = order[favour_low(stream, pool.survivors)];
    int* child = genes_of(stocks, row);
    const i64 overlap = shared_genes(pool, father, genes_of(stocks, mother), size) - gene_pool.pinned_count;
    if (overlap * CERTAIN < (i64)overlap_limit * (size - gene_pool.pinned_count))
        cross_at_two_points(gene_pool, genes_of(stocks, mother), genes_of(stocks, father), child, size, stream);
    else
        copy_genes(child, genes_of(stocks, mother), size);
    write_row(pool, row, child, size);
    mutate(pool, gene_pool, row, child, size, lane[MUTATION_RATE], stream);
}
