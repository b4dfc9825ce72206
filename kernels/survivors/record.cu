// Note who is alive. A stock is copied only the first time, when it gets its identity. A block takes one seed.
extern "C" __global__ void __launch_bounds__(MOST_THREADS)
    record_kernel(int, Pool pool, Stocks stocks, const i64* lanes, Journal journal) {
    __shared__ bool is_new[MOST_SURVIVORS];
    const i64* lane = lanes + blockIdx.x * LANE_FIELDS;
    if (lane[JOURNAL_ROW] < 0) return;
    const int* order = order_of(pool, lane);
    i64* status = status_of(pool, lane);
    const i64 numbered = status[NUMBERED], journalled = lane[JOURNAL_ROW] == 0 ? 0 : status[JOURNALLED];
    for (int rank = threadIdx.x; rank < journal.width; rank += blockDim.x) is_new[rank] = pool.identity[order[rank]] < 0;
    __syncthreads();  // the counters and identities are read

    for (int rank = threadIdx.x; rank < journal.width; rank += blockDim.x) {
        const int row = order[rank];
        int new_before = 0;
        for (int earlier = 0; earlier < rank; ++earlier) new_before += is_new[earlier];
        if (is_new[rank]) {
            const i64 entry = (journalled + new_before) * journal.seeds + lane[SLOT];
            pool.identity[row] = (int)(numbered + new_before);
            copy_genes(journal.genes + entry * stocks.size, genes_of(stocks, row), stocks.size);
            write_score(journal.scores + entry * 2, score_of(stocks, row));
        }
        journal.members[(lane[JOURNAL_ROW] * journal.seeds + lane[SLOT]) * journal.width + rank] = pool.identity[row];
        if (rank == journal.width - 1) {
            status[NUMBERED] = numbered + new_before + is_new[rank];
            status[JOURNALLED] = journalled + new_before + is_new[rank];
        }
    }
}
