// Convert between the bit rows of the population matrix and lists of genes.

// List a row's genes, and clear its score for the cover.
extern "C" __global__ void decode_kernel(int items, Populations populations, Stocks stocks, const int* rows) {
    const int item = thread_item();
    if (item >= items || rows[item] == NO_ROW) return;
    const int row = rows[item];
    int* genes = encoded_of(stocks, row);
    for (int summary_word = 0; summary_word < populations.summary_words; ++summary_word) {
        for (u64 words = summary_of(populations, row)[summary_word]; words; words &= words - 1) {
            const int word = 64 * summary_word + lowest_one(words);
            for (u64 rest = bits_of(populations, row)[word]; rest; rest &= rest - 1)
                *genes++ = 64 * word + lowest_one(rest);
        }
    }
    set_score(stocks, row, {0, 0});
}

// Set empty rows from their gene lists, when a checkpoint is loaded.
extern "C" __global__ void encode_kernel(int items, Populations populations, Stocks stocks, const int* rows) {
    const int item = thread_item();
    if (item >= items) return;
    fill_row(populations, rows[item], encoded_of(stocks, rows[item]), stocks.size);
}
