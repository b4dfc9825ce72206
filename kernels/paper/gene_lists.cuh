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

HELPER int random_unpinned(const GeneTable& gene_table, const int* genes, int count, Stream& stream) {
    int position = below(stream, count);
    while (gene_table.is_pinned[genes[position]]) position = below(stream, count);
    return position;
}

HELPER int unstocked_gene(int gene_count, const int* genes, int count, Stream& stream) {
    int gene = below(stream, gene_count);
    for (int tries = 1; contains(genes, count, gene); ++tries) gene = next_candidate(gene, gene_count, tries, stream);
    return gene;
}

// Two-point crossover, repaired to the parents' size by random drops or adds.
// The genes on offer are the outer parent's head, the inner one's middle, and the outer one's tail.
HELPER void cross_at_two_points(const GeneTable& gene_table, const int* outer, const int* inner, int* child, int size,
                                Stream& stream) {
    const int one_cut = below(stream, gene_table.gene_count);
    const int other_cut = below(stream, gene_table.gene_count);
    const int low = min(one_cut, other_cut);
    const int high = max(one_cut, other_cut) + 1;
    const int head_end = count_below(outer, size, low);
    const int inner_start = count_below(inner, size, low);
    const int middle_end = head_end + count_below(inner, size, high) - inner_start;
    const int offered = middle_end + size - count_below(outer, size, high);
    // Selection sampling: drop the surplus evenly among the unpinned genes, in one pass.
    int surplus = offered - size;
    int unpinned_left = offered - gene_table.pinned_count;
    int count = 0;
    for (int position = 0; position < offered; ++position) {
        int gene;
        if (position < head_end)
            gene = outer[position];
        else if (position < middle_end)
            gene = inner[position - head_end + inner_start];
        else
            gene = outer[position - offered + size];
        if (surplus > 0 && !gene_table.is_pinned[gene]) {
            const bool is_dropped = below(stream, unpinned_left) < surplus;
            --unpinned_left;
            if (is_dropped) {
                --surplus;
                continue;
            }
        }
        child[count] = gene;
        ++count;
    }
    for (int held = count; held < size; ++held)
        substitute(child, held + 1, held, unstocked_gene(gene_table.gene_count, child, held, stream));
}
