// Rows of a population, of either method.

HELPER int* encoded_of(const Stocks& stocks, int row) { return stocks.encoded + (i64)row * stocks.size; }

HELPER Score score_of(const Stocks& stocks, int row) { return read_score(stocks.scores + (i64)row * 2); }

HELPER void set_score(const Stocks& stocks, int row, Score score) { write_score(stocks.scores + (i64)row * 2, score); }

HELPER int* ranking_of(const Populations& populations, const i64* seed) {
    return populations.ranking + seed[SEED_INDEX] * populations.rows;
}

HELPER i64* status_of(const Populations& populations, const i64* seed) {
    return populations.status + seed[SEED_INDEX] * STATUS_FIELDS;
}

// Tell whether a seed's reshuffle ended in an earlier round.
HELPER bool sits_out(const Populations& populations, const i64* seed, int reshuffle_round) {
    return reshuffle_round > 0 && !status_of(populations, seed)[RESHUFFLING];
}

HELPER void copy_numbers(int* target, const int* source, int count) {
    for (int position = 0; position < count; ++position) target[position] = source[position];
}

HELPER bool same_stock(const Stocks& stocks, int row, const Stocks& others, int other_row) {
    if (!(score_of(stocks, row) == score_of(others, other_row))) return false;
    for (int position = 0; position < stocks.size; ++position)
        if (encoded_of(stocks, row)[position] != encoded_of(others, other_row)[position]) return false;
    return true;
}
