// The moves of the local search. One thread makes a move.

const int MOVE_TRIES = 8;
const int PRODUCT_TRIES = 8;

// A component of a drawn product, so that sparse orders do not waste moves on rare ones.
HELPER int likely_component(const GenePool& gene_pool, Stream& stream) {
    const Module product = read_module(gene_pool.draws, below(stream, gene_pool.draw_count), gene_pool.words);
    return random_component(product, stream);
}

// Drop a component, toggle one, or both.
HELPER Module edit(const GenePool& gene_pool, Module module, Stream& stream) {
    const int way = below(stream, 4);
    if (way < 2) module = module ^ single(random_component(module, stream));
    if (way > 0) module = module ^ single(likely_component(gene_pool, stream));
    return module;
}

// The union, intersection or difference of two stocked modules.
HELPER Module combine(const GenePool& gene_pool, const int* stock, int size, int victim, Stream& stream) {
    const int way = below(stream, 8);
    const Module one = module_of(gene_pool, stock[way & 1 ? victim : random_unpinned(gene_pool, stock, size, stream)]);
    const Module other = module_of(gene_pool, stock[random_unpinned(gene_pool, stock, size, stream)]);
    return way < 4 ? one | other : way < 6 ? one & other : without(one, other);
}

// Join two or three pieces of a product's cover, or mend a product that fails. May choose another victim.
HELPER Module merge_pieces(const GenePool& gene_pool, const int* stock, int size, int& victim, bool repairing,
                           Stream& stream) {
    Module product = {}, left = {};
    int pieces = 0;
    for (int tries = 0; tries < PRODUCT_TRIES; ++tries) {
        const int drawn = below(stream, repairing ? gene_pool.draw_count : gene_pool.draw_count / 2);
        left = product = read_module(gene_pool.draws, drawn, gene_pool.words);
        pieces = 0;
        for (int position = 0; position < size; ++position) {
            const Module piece = module_of(gene_pool, stock[position]);
            if (!is_empty(without(piece, left))) continue;
            left = left ^ piece;
            ++pieces;
        }
        const bool fails = !is_empty(left) || (0 < gene_pool.most_modules && gene_pool.most_modules < pieces);
        if (repairing ? fails : pieces > 1) break;
    }
    int wanted = is_empty(left) ? min(2 + below(stream, 4) / 3, pieces) : below(stream, 2);
    const bool replace_a_piece = below(stream, 4) == 0;
    Module merged = left;
    for (int position = 0; position < size; ++position) {
        const Module piece = module_of(gene_pool, stock[position]);
        if (!is_empty(without(piece, product))) continue;
        product = product ^ piece;
        if (below(stream, pieces--) < wanted) {
            merged = merged | piece;
            --wanted;
            if (replace_a_piece && !gene_pool.is_pinned[stock[position]]) victim = position;
        }
    }
    return merged;
}

// One edit to all the modules that share a component: drop it, exchange it, add another, or swap the two.
HELPER bool edit_family(const GenePool& gene_pool, const int* stock, int* candidate, int size, int victim,
                        Stream& stream) {
    const int shared = random_component(module_of(gene_pool, stock[victim]), stream);
    const int other = likely_component(gene_pool, stream);
    const int way = below(stream, 4);
    bool changed = false;
    for (int position = 0; position < size; ++position) {
        const int old = stock[position];
        Module module = module_of(gene_pool, old);
        const bool has_shared = !is_empty(module & single(shared)), has_other = !is_empty(module & single(other));
        if (gene_pool.is_pinned[old] || !(way == 3 ? has_shared != has_other : has_shared)) continue;
        if (way != 2) module = module ^ single(shared);
        if (way == 3 || (way > 0 && !has_other)) module = module ^ single(other);
        const int gene = find_gene(gene_pool, module);
        if (gene < 0 || contains(candidate, size, gene)) continue;
        substitute(candidate, size, count_below(candidate, size, old), gene);
        changed = true;
    }
    return changed;
}

// Turn `candidate`, a copy of `stock`, into a neighbour of it. False if a few tries found none.
HELPER bool propose(const GenePool& gene_pool, const int* stock, int* candidate, int size, bool repairing,
                    Stream& stream) {
    for (int tries = 0; tries < MOVE_TRIES; ++tries) {
        const int kind = below(stream, MOVE_KINDS);
        int victim = random_unpinned(gene_pool, stock, size, stream);
        if (kind >= FROM_SHORTLIST) {
            if (edit_family(gene_pool, stock, candidate, size, victim, stream)) return true;
            continue;
        }
        Module module;
        if (kind < COPY_AND_EDIT) {
            const int source = kind < EDIT ? victim : below(stream, size);
            module = edit(gene_pool, module_of(gene_pool, stock[source]), stream);
        } else if (kind < COMBINE) {
            module = combine(gene_pool, stock, size, victim, stream);
        } else if (kind < MERGE_PIECES) {
            module = merge_pieces(gene_pool, stock, size, victim, repairing, stream);
        } else {
            module = module_of(gene_pool, gene_pool.shortlist[favour_low(stream, gene_pool.shortlist_count)]);
        }
        const int gene = find_gene(gene_pool, module);
        if (gene >= 0 && !contains(stock, size, gene)) {
            substitute(candidate, size, victim, gene);
            return true;
        }
    }
    return false;
}
