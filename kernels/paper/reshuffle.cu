// Step two of the paper's partial reshuffle. Each newcomer meets every survivor and every other newcomer.
// These trials never enter the population matrix; only each newcomer's best one does.

extern "C" __global__ void cross_newcomers_kernel(int items, Pool pool, Stocks stocks, GenePool gene_pool,
                                                  const i64* lanes, Stocks trials, int* trial_rows, int newcomers,
                                                  int reshuffle_round) {
    const int item = thread_item();
    if (item >= items) return;
    const int mates = pool.survivors + newcomers - 1, trial = item % (newcomers * mates);
    const i64* lane = lanes + item / (newcomers * mates) * LANE_FIELDS;
    if (sits_out(pool, lane, reshuffle_round)) {
        trial_rows[item] = -1;
        return;
    }
    trial_rows[item] = item;
    const int* order = order_of(pool, lane);
    const int newcomer = pool.survivors + trial / mates, mate = trial % mates + (trial % mates >= newcomer);
    Stream stream = stream_key(lane, trial, FOR_TRIALS + PURPOSES * reshuffle_round);
    cross_at_two_points(gene_pool, genes_of(stocks, order[mate]), genes_of(stocks, order[newcomer]),
                        genes_of(trials, item), stocks.size, stream);
    set_score(trials, item, {0, 0});
}

HELPER bool is_survivor(const Pool& pool, const Stocks& stocks, const int* order, const Stocks& trials, int trial) {
    for (int rank = 0; rank < pool.survivors; ++rank)
        if (same_stock(stocks, order[rank], trials, trial)) return true;
    return false;
}

// Each newcomer gives way to its best trial that is not already a survivor.
extern "C" __global__ void pick_winners_kernel(int items, Pool pool, Stocks stocks, const i64* lanes, Stocks trials,
                                               int newcomers, int reshuffle_round) {
    const int item = thread_item();
    if (item >= items) return;
    const i64* lane = lanes + item / newcomers * LANE_FIELDS;
    if (sits_out(pool, lane, reshuffle_round)) return;
    const int* order = order_of(pool, lane);
    const int mates = pool.survivors + newcomers - 1;
    int winner = -1;
    for (int trial = item * mates; trial < (item + 1) * mates; ++trial) {
        const bool leads = winner < 0 || score_of(trials, trial) < score_of(trials, winner);
        if (leads && !is_survivor(pool, stocks, order, trials, trial)) winner = trial;
    }
    const int row = order[pool.survivors + item % newcomers];
    pool.from_reshuffle[row] = 1;
    if (winner < 0) return;
    copy_genes(genes_of(stocks, row), genes_of(trials, winner), stocks.size);
    set_score(stocks, row, score_of(trials, winner));
    write_row(pool, row, genes_of(stocks, row), stocks.size);
}
