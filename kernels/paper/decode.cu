// Between bit rows and gene lists.

// List a row's genes, and clear its score for the cover.
extern "C" __global__ void decode_kernel(int items, Pool pool, Stocks stocks, const int* rows) {
    const int item = thread_item();
    if (item >= items || rows[item] < 0) return;
    const int row = rows[item];
    int* genes = genes_of(stocks, row);
    for (int mark = 0; mark < pool.mark_words; ++mark) {
        for (u64 words = marks_of(pool, row)[mark]; words; words &= words - 1) {
            const int word = 64 * mark + lowest_one(words);
            for (u64 rest = bits_of(pool, row)[word]; rest; rest &= rest - 1) *genes++ = 64 * word + lowest_one(rest);
        }
    }
    set_score(stocks, row, {0, 0});
}

// Set empty rows from their gene lists, when a checkpoint is loaded.
extern "C" __global__ void encode_kernel(int items, Pool pool, Stocks stocks, const int* rows) {
    const int item = thread_item();
    if (item >= items) return;
    for (int position = 0; position < stocks.size; ++position)
        set_gene(pool, rows[item], genes_of(stocks, rows[item])[position]);
}
