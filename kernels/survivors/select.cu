// Choose who survives a generation. A thread block takes one seed.

HELPER bool needs_more_newcomers(const Populations& populations, const int* ranking, bool is_beginning) {
    int replaced = 0;
    LOOP (int rank = 0; rank < populations.survivors; ++rank) {
        if (is_beginning) populations.from_reshuffle[ranking[rank]] = 0;
        replaced += populations.from_reshuffle[ranking[rank]];
    }
    return 100 * replaced < tuning::RESHUFFLE_END_PERCENT * populations.survivors;
}

// Add what a seed's children have counted to its status, and clear it for the next generation.
HELPER void take_events(const Populations& populations, const i64* seed) {
    int* events = populations.events + seed[SEED_INDEX] * populations.rows;
    int own = 0;
    LOOP (int row = threadIdx.x; row < populations.rows; row += blockDim.x) {
        own += events[row];
        events[row] = 0;
    }
    if (own) atomicAdd((u64*)status_of(populations, seed) + EVENTS, (u64)own);
}

// Order a span of each seed's ranks by score. Ties keep their order, and repeated stocks go last.
// Told of no least number of thread blocks, the compiler for sm_100 spills registers to fit in more.
extern "C" __global__ void __launch_bounds__(MOST_THREADS, 1)
    select_kernel(int, Populations populations, Stocks stocks, const i64* active_seeds, int first_rank, int end_rank,
                  int evaluated, int reshuffle_round) {
    __shared__ int rows[2 * MOST_SURVIVORS];
    __shared__ bool is_repeat[2 * MOST_SURVIVORS];
    const i64* seed = active_seeds + blockIdx.x * SEED_FIELDS;
    if (sits_out(populations, seed, reshuffle_round)) return;
    int* ranking = ranking_of(populations, seed);
    const int count = end_rank - first_rank;
    take_events(populations, seed);

    for (int position = threadIdx.x; position < count; position += blockDim.x) {
        const int row = ranking[first_rank + position];
        bool repeats = false;
        for (int earlier = 0; earlier < position && !repeats; ++earlier)
            repeats = same_stock(stocks, ranking[first_rank + earlier], stocks, row);
        rows[position] = row;
        is_repeat[position] = repeats;
    }
    __syncthreads();  // the old ranking is saved

    // A rank sort: an individual's rank is the number that come before it.
    for (int position = threadIdx.x; position < count; position += blockDim.x) {
        const Score own = score_of(stocks, rows[position]);
        int rank = 0;
        for (int other = 0; other < count; ++other) {
            const Score score = score_of(stocks, rows[other]);
            const bool leads_by_score = score == own ? other < position : score < own;
            rank += is_repeat[other] == is_repeat[position] ? leads_by_score : is_repeat[position];
        }
        ranking[first_rank + rank] = rows[position];
    }
    __syncthreads();  // the new ranking is whole

    if (threadIdx.x > 0) return;
    i64* status = status_of(populations, seed);
    status[EVALUATIONS] += evaluated;
    write_score(status, score_of(stocks, ranking[0]));
    if (reshuffle_round == NO_RESHUFFLE) return;
    // A reshuffle's first launch ranks just its newcomers.
    const bool is_beginning = reshuffle_round == 0 && first_rank > 0;
    status[RESHUFFLING] = needs_more_newcomers(populations, ranking, is_beginning);
}
