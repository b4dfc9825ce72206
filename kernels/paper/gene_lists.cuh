// Stocks as ascending lists of genes.

HELPER int count_below(const int* genes, int count, int gene) {
    int lower = 0;
    for (int position = 0; position < count; ++position) lower += genes[position] < gene;
    return lower;
}

HELPER bool contains(const int* genes, int count, int gene) {
    bool found = false;
    for (int position = 0; position < count; ++position) found |= genes[position] == gene;
    return found;
}

// Put a gene in place of the one at a position, and move it to where it belongs.
HELPER void substitute(int* genes, int count, int position, int gene) {
    for (; position > 0 && genes[position - 1] > gene; --position) genes[position] = genes[position - 1];
    for (; position + 1 < count && genes[position + 1] < gene; ++position) genes[position] = genes[position + 1];
    genes[position] = gene;
}

HELPER int random_unpinned(const GenePool& gene_pool, const int* genes, int count, Stream& stream) {
    int position = below(stream, count);
    while (gene_pool.is_pinned[genes[position]]) position = below(stream, count);
    return position;
}

// Two-point crossover, repaired to the parents' size by random drops or adds.
HELPER void cross_at_two_points(const GenePool& gene_pool, const int* outer, const int* inner, int* child, int size,
                                Stream& stream) {
    const int one = below(stream, gene_pool.gene_count);
    const int other = below(stream, gene_pool.gene_count);
    const int low = min(one, other), high = max(one, other) + 1;
    const int head_end = count_below(outer, size, low), inner_start = count_below(inner, size, low);
    const int middle_end = head_end + count_below(inner, size, high) - inner_start;
    const int offered = middle_end + size - count_below(outer, size, high);
    // Selection sampling: drop the surplus evenly among the unpinned genes, in one pass.
    int surplus = offered - size, unpinned_left = offered - gene_pool.pinned_count, count = 0;
    for (int position = 0; position < offered; ++position) {
        const int gene = position < head_end     ? outer[position]
                         : position < middle_end ? inner[position - head_end + inner_start]
                                                 : outer[position - offered + size];
        if (surplus > 0 && !gene_pool.is_pinned[gene] && below(stream, unpinned_left--) < surplus)
            --surplus;
        else
            child[count++] = gene;
    }
    for (; count < size; ++count) {
        int gene = below(stream, gene_pool.gene_count);
        for (int tries = 1; contains(child, count, gene); ++tries)
            gene = tries < RANDOM_TRIES ? below(stream, gene_pool.gene_count) : (gene + 1) % gene_pool.gene_count;
        substitute(child, count + 1, count, gene);
    }
}
