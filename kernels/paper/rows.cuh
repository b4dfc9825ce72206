// Rows of the population matrix. One thread owns a row while it changes.

const int RANDOM_TRIES = 32;

HELPER int lowest_one(u64 word) { return __ffsll((i64)word) - 1; }

HELPER u64* bits_of(const Pool& pool, int row) { return pool.bits + (i64)row * pool.row_words; }

HELPER u64* marks_of(const Pool& pool, int row) { return pool.marks + (i64)row * pool.mark_words; }

HELPER bool has_gene(const Pool& pool, int row, int gene) { return bits_of(pool, row)[gene >> 6] >> (gene & 63) & 1; }

HELPER void set_gene(const Pool& pool, int row, int gene) {
    bits_of(pool, row)[gene >> 6] |= 1ull << (gene & 63);
    marks_of(pool, row)[gene >> 12] |= 1ull << (gene >> 6 & 63);
}

HELPER void clear_gene(const Pool& pool, int row, int gene) { bits_of(pool, row)[gene >> 6] &= ~(1ull << (gene & 63)); }

// Make the row a new individual with just these genes.
HELPER void write_row(const Pool& pool, int row, const int* genes, int count) {
    u64* marks = marks_of(pool, row);
    for (int mark = 0; mark < pool.mark_words; ++mark) {
        for (u64 rest = marks[mark]; rest; rest &= rest - 1) bits_of(pool, row)[64 * mark + lowest_one(rest)] = 0;
        marks[mark] = 0;
    }
    for (int position = 0; position < count; ++position) set_gene(pool, row, genes[position]);
    pool.identity[row] = -1;
}

HELPER void add_random_gene(const Pool& pool, int row, int gene_count, Stream& stream) {
    int gene = below(stream, gene_count);
    // In a nearly full row, walk on to the next gap.
    for (int tries = 1; has_gene(pool, row, gene); ++tries)
        gene = tries < RANDOM_TRIES ? below(stream, gene_count) : (gene + 1) % gene_count;
    set_gene(pool, row, gene);
}

HELPER int shared_genes(const Pool& pool, int row, const int* genes, int count) {
    int shared = 0;
    for (int position = 0; position < count; ++position) shared += has_gene(pool, row, genes[position]);
    return shared;
}
