// Rows of the population matrix. One thread owns a row while it changes.

HELPER int lowest_one(u64 word) { return __ffsll((i64)word) - 1; }

// Within its word.
HELPER u64 bit_of(int position) { return 1ull << (position & 63); }

HELPER u64* bits_of(const Populations& populations, int row) {
    return populations.bits + (i64)row * populations.row_words;
}

HELPER u64* summary_of(const Populations& populations, int row) {
    return populations.summary + (i64)row * populations.summary_words;
}

HELPER bool has_gene(const Populations& populations, int row, int gene) {
    return bits_of(populations, row)[gene >> 6] & bit_of(gene);
}

HELPER void set_gene(const Populations& populations, int row, int gene) {
    const int word = gene >> 6;
    bits_of(populations, row)[word] |= bit_of(gene);
    summary_of(populations, row)[word >> 6] |= bit_of(word);
}

HELPER void clear_gene(const Populations& populations, int row, int gene) {
    bits_of(populations, row)[gene >> 6] &= ~bit_of(gene);
}

// Fill an empty row. The genes ascend, so each word is put together in a register, and no store waits for a load.
HELPER void fill_row(const Populations& populations, int row, const int* genes, int count) {
    u64 genes_of_word = 0;
    u64 words_in_use = 0;
    int last_word = 0;
    LOOP (int position = 0; position < count; ++position) {
        const int word = genes[position] >> 6;
        genes_of_word = (word == last_word ? genes_of_word : 0) | bit_of(genes[position]);
        words_in_use = (word >> 6 == last_word >> 6 ? words_in_use : 0) | bit_of(word);
        bits_of(populations, row)[word] = genes_of_word;
        summary_of(populations, row)[word >> 6] = words_in_use;
        last_word = word;
    }
}

// Make the row a new individual with just these genes.
HELPER void write_row(const Populations& populations, int row, const int* genes, int count) {
    u64* summary = summary_of(populations, row);
    LOOP (int summary_word = 0; summary_word < populations.summary_words; ++summary_word) {
        LOOP (u64 rest = summary[summary_word]; rest; rest &= rest - 1)
            bits_of(populations, row)[64 * summary_word + lowest_one(rest)] = 0;
        summary[summary_word] = 0;
    }
    fill_row(populations, row, genes, count);
    populations.identity[row] = UNRECORDED;
}

// Choose a gene to try after a stocked one: another at random, or in a nearly full stock, the next one.
HELPER int next_candidate(int gene, int gene_count, int tries, Stream& stream) {
    return tries < tuning::RANDOM_GENE_TRIES ? below(stream, gene_count) : (gene + 1) % gene_count;
}

HELPER void add_random_gene(const Populations& populations, int row, int gene_count, Stream& stream) {
    int gene = below(stream, gene_count);
    for (int tries = 1; has_gene(populations, row, gene); ++tries)
        gene = next_candidate(gene, gene_count, tries, stream);
    set_gene(populations, row, gene);
}

// Count the genes of a list that a row has. A warp does this together.
HELPER int shared_genes(const Populations& populations, int row, const int* genes, int count) {
    int shared = 0;
    LOOP (int at = lane_index(); at < count; at += WARP) shared += has_gene(populations, row, genes[at]);
    return warp_sum(shared);
}
