// Stocks as ascending lists of genes. A warp crosses two of them: its lanes share each scan, and draw the same numbers.

HELPER int count_below(const int* genes, int count, int gene) {
    int lower = 0;
    LOOP (int position = lane_index(); position < count; position += WARP) lower += genes[position] < gene;
    return warp_sum(lower);
}

HELPER bool contains(const int* genes, int count, int gene) {
    bool found = false;
    LOOP (int position = lane_index(); position < count; position += WARP) found |= genes[position] == gene;
    return __any_sync(ALL_LANES, found);
}

// Add a gene to the first `count`, where it belongs. The higher ones move up, the last ones first.
HELPER void insert(int* genes, int count, int gene) {
    const int place = count_below(genes, count, gene);
    LOOP (int end = count; end > place; end -= WARP) {
        const int position = end - 1 - lane_index();
        const int moving = position >= place ? genes[position] : 0;
        __syncwarp();  // these genes are read
        if (position >= place) genes[position + 1] = moving;
    }
    if (lane_index() == 0) genes[place] = gene;
    __syncwarp();  // the list is whole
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
    LOOP (int position = 0; position < offered; ++position) {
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
        if (lane_index() == 0) child[count] = gene;
        ++count;
    }
    __syncwarp();  // the child has its parents' genes
    LOOP (int held = count; held < size; ++held)
        insert(child, held, unstocked_gene(gene_table.gene_count, child, held, stream));
}
