// The hybrid's starts and crossover. A thread makes one individual.

// The basic modules, as far as they fit, then modules drawn from the shortlist.
HELPER void construct(const Pool& pool, const GenePool& gene_pool, int row, int room, Stream& stream) {
    write_row(pool, row, gene_pool.pinned, gene_pool.pinned_count);
    for (int position = 0; position < gene_pool.basic_count; ++position) {
        if (below(stream, gene_pool.basic_count - position) >= room) continue;
        set_gene(pool, row, gene_pool.basics[position]);
        --room;
    }
    for (; room > 0; --room) {
        const int gene = gene_pool.shortlist[favour_low(stream, gene_pool.shortlist_count)];
        if (has_gene(pool, row, gene))
            add_random_gene(pool, row, gene_pool.gene_count, stream);
        else
            set_gene(pool, row, gene);
    }
}

// One component of one of the father's modules, or all the components of one or two.
HELPER Module choose_region(const GenePool& gene_pool, const int* father, int size, Stream& stream) {
    const Module module = module_of(gene_pool, father[random_unpinned(gene_pool, father, size, stream)]);
    const int way = below(stream, 4);
    if (way == 0) return single(random_component(module, stream));
    if (way == 1) return module | module_of(gene_pool, father[random_unpinned(gene_pool, father, size, stream)]);
    return module;
}

HELPER bool is_inherited(const GenePool& gene_pool, int gene, const Module& region, bool from_father) {
    return !gene_pool.is_pinned[gene] && is_empty(module_of(gene_pool, gene) & region) != from_father;
}

// The father's modules that touch a region of components, and the mother's that do not.
HELPER void cross_by_region(const Pool& pool, const GenePool& gene_pool, int row, const int* mother, const int* father,
                            int size, Stream& stream) {
    const Module region = choose_region(gene_pool, father, size, stream);
    int offered = 0, room = size - gene_pool.pinned_count;
    for (int position = 0; position < size; ++position)
        offered += is_inherited(gene_pool, father[position], region, true) +
                   is_inherited(gene_pool, mother[position], region, false);
    write_row(pool, row, gene_pool.pinned, gene_pool.pinned_count);
    for (int position = 0; position < 2 * size; ++position) {
        const int gene = position < size ? father[position] : mother[position - size];
        // Selection sampling: any surplus is dropped evenly.
        if (!is_inherited(gene_pool, gene, region, position < size) || below(stream, offered--) >= room) continue;
        set_gene(pool, row, gene);
        --room;
    }
    // The mother's stock is full, so it can always fill what room is left.
    while (room > 0) {
        const int gene = mother[below(stream, size)];
        if (has_gene(pool, row, gene)) continue;
        set_gene(pool, row, gene);
        --room;
    }
}

// One child for each survivor, or fresh stocks where the population is renewed.
extern "C" __global__ void recombine_kernel(int items, Pool pool, Stocks stocks, GenePool gene_pool, const i64* lanes,
                                            int* rows) {
    const int item = thread_item();
    if (item >= items) return;
    const i64* lane = lanes + item / pool.survivors * LANE_FIELDS;
    const int individual = item % pool.survivors, size = stocks.size;
    const int* order = order_of(pool, lane);
    const int row = rows[item] = order[pool.survivors + individual];
    Stream stream = stream_key(lane, individual, FOR_BREEDING);
    if (lane[RENEWAL] == KEEP_ALL) {
        const int mate = (individual + 1 + below(stream, pool.survivors - 1)) % pool.survivors;
        const int *mother = genes_of(stocks, order[individual]), *father = genes_of(stocks, order[mate]);
        cross_by_region(pool, gene_pool, row, mother, father, size, stream);
    } else if (lane[RENEWAL] == KEEP_BEST && individual == 0) {
        write_row(pool, row, genes_of(stocks, order[0]), size);
    } else if (lane[RENEWAL] == KEEP_NONE && individual < gene_pool.template_count) {
        write_row(pool, row, gene_pool.templates + individual * size, size);
    } else {
        construct(pool, gene_pool, row, size - gene_pool.pinned_count, stream);
    }
}
