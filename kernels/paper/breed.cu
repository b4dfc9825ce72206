// The paper's random stocks, crossover and mutation.

HELPER bool repeats_a_survivor(const Populations& populations, const Stocks& stocks, const int* ranking, int row) {
    for (int rank = 0; rank < populations.survivors; ++rank) {
        const int* genes = encoded_of(stocks, ranking[rank]);
        int position = 0;
        while (position < stocks.size && has_gene(populations, row, genes[position])) ++position;
        if (position == stocks.size) return true;
    }
    return false;
}

// Random stocks: the initial population, or a reshuffle's newcomers, which differ from every survivor.
// A thread makes one.
extern "C" __global__ void scatter_kernel(int items, Populations populations, Stocks stocks, GeneTable gene_table,
                                          const i64* active_seeds, int* rows, int count, int reshuffle_round) {
    const int item = thread_item();
    if (item >= items) return;
    const i64* seed = active_seeds + item / count * SEED_FIELDS;
    if (sits_out(populations, seed, reshuffle_round)) {
        rows[item] = NO_ROW;
        return;
    }
    const bool is_initial = reshuffle_round == NO_RESHUFFLE;
    const int individual = item % count;
    const int* ranking = ranking_of(populations, seed);
    const int row = ranking[is_initial ? individual : populations.survivors + individual];
    rows[item] = row;
    if (is_initial && individual < gene_table.starting_count) {
        write_row(populations, row, gene_table.starting_stocks + individual * stocks.size, stocks.size);
        return;
    }
    const int purpose = is_initial ? FOR_STARTS : FOR_NEWCOMERS + PURPOSES * reshuffle_round;
    Stream stream = stream_key(seed, individual, purpose);
    for (int tries = 0; tries < tuning::NEWCOMER_TRIES; ++tries) {
        write_row(populations, row, gene_table.pinned, gene_table.pinned_count);
        for (int held = gene_table.pinned_count; held < stocks.size; ++held)
            add_random_gene(populations, row, gene_table.gene_count, stream);
        if (is_initial || !repeats_a_survivor(populations, stocks, ranking, row)) break;
    }
}

HELPER int random_unpinned(const GeneTable& gene_table, const int* genes, int count, Stream& stream) {
    int position = below(stream, count);
    while (gene_table.is_pinned[genes[position]]) position = below(stream, count);
    return position;
}

// Swap each unpinned module for an unstocked one at the given rate, and at least one.
HELPER void mutate(const Populations& populations, const GeneTable& gene_table, int row, const int* genes, int size,
                   i64 rate, Stream& stream) {
    bool mutated = false;
    for (int position = 0; position < size; ++position) {
        if (gene_table.is_pinned[genes[position]] || below(stream, CERTAIN) >= rate) continue;
        add_random_gene(populations, row, gene_table.gene_count, stream);
        clear_gene(populations, row, genes[position]);
        mutated = true;
    }
    if (mutated) return;
    const int gene = genes[random_unpinned(gene_table, genes, size, stream)];
    add_random_gene(populations, row, gene_table.gene_count, stream);
    clear_gene(populations, row, gene);
}

// One child for each survivor: two tournament winners cross if they overlap little, and the child mutates.
// A warp makes one child. A thread alone would wait for memory at every gene.
extern "C" __global__ void breed_kernel(int items, Populations populations, Stocks stocks, GeneTable gene_table,
                                        const i64* active_seeds, int* rows, int overlap_limit) {
    const int item = warp_item();
    if (item >= items) return;
    const i64* seed = active_seeds + item / populations.survivors * SEED_FIELDS;
    const int individual = item % populations.survivors;
    const int* ranking = ranking_of(populations, seed);
    const int row = ranking[populations.survivors + individual];
    Stream stream = stream_key(seed, individual, FOR_BREEDING);
    const int mother = ranking[tournament(stream, populations.survivors)];
    const int father = ranking[tournament(stream, populations.survivors)];
    const int* mothers_genes = encoded_of(stocks, mother);
    int* child = encoded_of(stocks, row);
    const i64 overlap = shared_genes(populations, father, mothers_genes, stocks.size) - gene_table.pinned_count;
    const bool crosses = overlap * CERTAIN < (i64)overlap_limit * (stocks.size - gene_table.pinned_count);
    if (crosses) {
        cross_at_two_points(gene_table, mothers_genes, encoded_of(stocks, father), child, stocks.size, stream);
    } else {
        LOOP (int at = lane_index(); at < stocks.size; at += WARP) child[at] = mothers_genes[at];
        __syncwarp();  // the child has her genes
    }
    if (lane_index() > 0) return;
    rows[item] = row;
    populations.events[row] = crosses;
    write_row(populations, row, child, stocks.size);
    mutate(populations, gene_table, row, child, stocks.size, seed[MUTATION_RATE], stream);
}
