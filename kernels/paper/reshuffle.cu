// Step two of the paper's partial reshuffle. Each newcomer meets every survivor and every other newcomer.
// These trials never enter the population matrix; only each newcomer's best one does.

// A warp makes one trial.
extern "C" __global__ void cross_newcomers_kernel(int items, Populations populations, Stocks stocks,
                                                  GeneTable gene_table, const i64* active_seeds, Stocks trials,
                                                  int* trial_rows, int newcomers, int reshuffle_round) {
    const int item = warp_item();
    if (item >= items) return;
    const int mates = populations.survivors + newcomers - 1;
    const i64* seed = active_seeds + item / (newcomers * mates) * SEED_FIELDS;
    const bool is_left_out = sits_out(populations, seed, reshuffle_round);
    if (lane_index() == 0) trial_rows[item] = is_left_out ? NO_ROW : item;
    if (is_left_out) return;
    const int* ranking = ranking_of(populations, seed);
    const int trial = item % (newcomers * mates);
    const int newcomer = populations.survivors + trial / mates;
    int mate = trial % mates;
    if (mate >= newcomer) ++mate;  // it does not meet itself
    Stream stream = stream_key(seed, trial, FOR_TRIALS + PURPOSES * reshuffle_round);
    const int* outer = encoded_of(stocks, ranking[mate]);
    const int* inner = encoded_of(stocks, ranking[newcomer]);
    cross_at_two_points(gene_table, outer, inner, encoded_of(trials, item), stocks.size, stream);
    if (lane_index() == 0) set_score(trials, item, {0, 0});
}

HELPER bool is_survivor(const Populations& populations, const Stocks& stocks, const int* ranking, const Stocks& trials,
                        int trial) {
    for (int rank = 0; rank < populations.survivors; ++rank)
        if (same_stock(stocks, ranking[rank], trials, trial)) return true;
    return false;
}

// Each newcomer gives way to its best trial that is not already a survivor. A thread block takes one newcomer.
extern "C" __global__ void __launch_bounds__(MOST_THREADS)
    pick_winners_kernel(int, Populations populations, Stocks stocks, const i64* active_seeds, Stocks trials,
                        int newcomers, int reshuffle_round) {
    __shared__ bool is_new[2 * MOST_SURVIVORS];
    const i64* seed = active_seeds + blockIdx.x / newcomers * SEED_FIELDS;
    if (sits_out(populations, seed, reshuffle_round)) return;
    const int* ranking = ranking_of(populations, seed);
    const int mates = populations.survivors + newcomers - 1;
    const int first_trial = blockIdx.x * mates;
    LOOP (int mate = threadIdx.x; mate < mates; mate += blockDim.x)
        is_new[mate] = !is_survivor(populations, stocks, ranking, trials, first_trial + mate);
    __syncthreads();  // every trial is looked up

    if (threadIdx.x > 0) return;
    int winner = NO_ROW;
    LOOP (int trial = first_trial; trial < first_trial + mates; ++trial) {
        const bool leads = winner == NO_ROW || score_of(trials, trial) < score_of(trials, winner);
        if (leads && is_new[trial - first_trial]) winner = trial;
    }
    const int row = ranking[populations.survivors + blockIdx.x % newcomers];
    populations.from_reshuffle[row] = 1;
    if (winner == NO_ROW) return;
    copy_numbers(encoded_of(stocks, row), encoded_of(trials, winner), stocks.size);
    set_score(stocks, row, score_of(trials, winner));
    write_row(populations, row, encoded_of(stocks, row), stocks.size);
}
