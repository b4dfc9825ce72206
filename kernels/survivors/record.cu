// Note who is alive. A stock is copied only the first time, when it gets its identity. A thread block takes one seed.
extern "C" __global__ void __launch_bounds__(MOST_THREADS)
    record_kernel(int, Populations populations, Stocks stocks, const i64* active_seeds, Journal journal) {
    __shared__ bool is_new[MOST_SURVIVORS];
    const i64* seed = active_seeds + blockIdx.x * SEED_FIELDS;
    if (seed[JOURNAL_ROW] == NO_ROW) return;
    const int* ranking = ranking_of(populations, seed);
    i64* status = status_of(populations, seed);
    const i64 stocks_recorded = status[STOCKS_RECORDED];
    const i64 journal_entries = seed[JOURNAL_ROW] == 0 ? 0 : status[JOURNAL_ENTRIES];
    for (int rank = threadIdx.x; rank < journal.width; rank += blockDim.x)
        is_new[rank] = populations.identity[ranking[rank]] == UNRECORDED;
    __syncthreads();  // the counters and identities are read

    int* members = journal.members + (seed[JOURNAL_ROW] * journal.seed_count + seed[SEED_INDEX]) * journal.width;
    for (int rank = threadIdx.x; rank < journal.width; rank += blockDim.x) {
        const int row = ranking[rank];
        int new_before = 0;
        LOOP (int earlier = 0; earlier < rank; ++earlier) new_before += is_new[earlier];
        if (is_new[rank]) {
            const i64 entry = (journal_entries + new_before) * journal.seed_count + seed[SEED_INDEX];
            populations.identity[row] = (int)(stocks_recorded + new_before);
            copy_numbers(journal.encoded + entry * stocks.size, encoded_of(stocks, row), stocks.size);
            write_score(journal.scores + entry * 2, score_of(stocks, row));
        }
        members[rank] = populations.identity[row];
        if (rank == journal.width - 1) {
            const int new_in_all = new_before + is_new[rank];
            status[STOCKS_RECORDED] = stocks_recorded + new_in_all;
            status[JOURNAL_ENTRIES] = journal_entries + new_in_all;
        }
    }
}
