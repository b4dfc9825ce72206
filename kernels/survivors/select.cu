// Who survives. A block takes one seed.

// Order a span of each seed's ranks by score. Ties keep their order, and repeated stocks go last.
extern "C" __global__ void __launch_bounds__(MOST_THREADS)
    select_kernel(int, Pool pool, Stocks stocks, const i64* lanes, int first_rank, int end_rank, int evaluated,
                  int reshuffle_round) {
    __shared__ int rows[2 * MOST_SURVIVORS];
    __shared__ bool is_repeat[2 * MOST_SURVIVORS];
    const i64* lane = lanes + blockIdx.x * LANE_FIELDS;
    if (sits_out(pool, lane, reshuffle_round)) return;
    int* order = order_of(pool, lane);
    const int count = end_rank - first_rank;

    for (int position = threadIdx.x; position < count; position += blockDim.x) {
        const int row = rows[position] = order[first_rank + position];
        bool repeats = false;
        for (int earlier = 0; earlier < position && !repeats; ++earlier)
            repeats = same_stock(stocks, order[first_rank + earlier], stocks, row);
        is_repeat[position] = repeats;
    }
    __syncthreads();  // the old order is saved

    // An individual's rank is the number that come before it.
    for (int position = threadIdx.x; position < count; position += blockDim.x) {
        const Score own = score_of(stocks, rows[position]);
        int rank = 0;
        for (int other = 0; other < count; ++other) {
            const Score score = score_of(stocks, rows[other]);
            const bool by_score = score == own ? other < position : score < own;
            rank += is_repeat[other] == is_repeat[position] ? by_score : is_repeat[position];
        }
        order[first_rank + rank] = rows[position];
    }
    __syncthreads();  // the new order is whole

    if (threadIdx.x > 0) return;
    i64* status = status_of(pool, lane);
    status[EVALUATIONS] += evaluated;
    write_score(status, score_of(stocks, order[0]));
    if (reshuffle_round == NO_RESHUFFLE) return;
    int replaced = 0;
    for (int rank = 0; rank < pool.survivors; ++rank) {
        if (reshuffle_round == 0 && first_rank > 0) pool.from_reshuffle[order[rank]] = 0;
        replaced += pool.from_reshuffle[order[rank]];
    }
    status[RESHUFFLING] = 5 * replaced < 4 * pool.survivors;
}
