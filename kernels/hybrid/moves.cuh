// The moves of a walk, and crossover. A warp makes one together: its lanes share every scan of the stock.

// The slot that a module made from `source` replaces.
HELPER int source_or_none(Walk& walk, int source) {
    const bool replaces_it = below(walk.stream, tuning::REPLACEMENT_WAYS) < tuning::REPLACE_SOURCE_WAYS;
    return replaces_it ? source : NO_SLOT;
}

// The first one from a random position on, round the stock.
HELPER int overlapping_slot(const Guide& guide, Walk& walk, int source) {
    const int start = below(walk.stream, guide.slots);
    const Set module = module_in(guide, walk, source);
    LOOP (int first = 0; first < guide.slots; first += WARP) {
        const int position = start + min(first + lane_index(), guide.slots - 1);
        const int slot = walk.greedy_order[position < guide.slots ? position : position - guide.slots];
        const bool overlaps = relate_slot(guide, walk, slot, module).overlaps && slot != source;
        if (const u32 found = vote_within(first, guide.slots, overlaps)) return from_lane(slot, first_of(found));
    }
    return NO_SLOT;
}

// What two overlapping modules share, what one has alone, or all three parts at once.
HELPER Edit regroup(const Guide& guide, Walk& walk) {
    const int source = random_slot(guide, walk);
    const int other_slot = overlapping_slot(guide, walk, source);
    if (other_slot == NO_SLOT) return no_edit();
    const Set one = module_in(guide, walk, source);
    const Set other = module_in(guide, walk, other_slot);
    const int way = below(walk.stream, REGROUP_WAYS);
    if (way != ALL_THREE_PARTS) return {source_or_none(walk, source), way == SHARED_PART ? one & other : one & ~other};
    // A loop, so that `stage` is inlined once and not twice.
    LOOP (int side = 0; side < 2; ++side) {
        const Set own_part = side == 0 ? one & ~other : other & ~one;
        stage(guide, walk, side == 0 ? source : other_slot, own_part);
    }
    return {source, one & other};
}

// Drop a component, add one of a product's, or both.
HELPER Edit edit(const Guide& guide, Walk& walk) {
    const Set product = drawn_product(guide, walk, false);
    const int source = random_slot(guide, walk);
    const int way = below(walk.stream, EDIT_WAYS);
    Set module = module_in(guide, walk, source);
    if (way != EDIT_ADD) module ^= random_component(walk, module);
    if (way >= EDIT_EXCHANGE) module |= random_component(walk, product);
    return {source_or_none(walk, source), module};
}

// Cut a module down to a product that it nearly fits.
HELPER Edit trim(const Guide& guide, Walk& walk) {
    const int source = random_slot(guide, walk);
    const Set module = module_in(guide, walk, source);
    Set trimmed = 0;
    LOOP (int tries = 0; tries < tuning::PRODUCT_TRIES; ++tries) {
        const Set shared = module & drawn_product(guide, walk, false);
        if (any_in(shared ^ module) && size_of(shared) > size_of(trimmed)) trimmed = shared;
    }
    return {source_or_none(walk, source), trimmed};
}

HELPER Set bulk_edited(Set module, int way, Set shared, Set other) {
    if (way == BULK_DROP) return module ^ shared;
    if (way == BULK_EXCHANGE) return (module ^ shared) | other;
    if (way == BULK_ADD) return module | other;
    return module ^ shared ^ other;
}

// One edit to all the modules that share a component: drop it, exchange it, add another, or swap the two.
HELPER void bulk_edit(const Guide& guide, Walk& walk, int swap_odds) {
    const Set product = drawn_product(guide, walk, false);
    const int way = min(below(walk.stream, BULK_SWAP + swap_odds), BULK_SWAP);
    const Set source = module_in(guide, walk, random_slot(guide, walk));
    const Set shared = random_component(walk, source);
    const bool takes_any_size = one_in(walk.stream, tuning::BULK_ANY_SIZE_ONE_IN);
    const int largest = takes_any_size ? guide.components : size_of(source) + tuning::BULK_SIZE_MARGIN;
    const Set other = random_component(walk, product);
    LOOP (int first = 0; first < guide.slots; first += WARP) {
        const int own = entry_for_lane(walk.greedy_order, first, guide.slots);
        const bool has_shared = relate_slot(guide, walk, own, shared).overlaps;
        const bool has_other = relate_slot(guide, walk, own, other).overlaps;
        const bool takes_part = (way == BULK_SWAP ? has_shared != has_other : has_shared) && !walk.is_pinned[own];
        LOOP (u32 waiting = vote_within(first, guide.slots, takes_part); waiting; waiting &= waiting - 1) {
            const int slot = from_lane(own, first_of(waiting));
            const Set module = module_in(guide, walk, slot);
            if (size_of(module) <= largest) stage(guide, walk, slot, bulk_edited(module, way, shared, other));
        }
    }
}

// A module that takes a required component strands whatever requires it, unless a companion takes both first.
HELPER Edit companion(const Guide& guide, Walk& walk) {
    const Set module = module_in(guide, walk, walk.first_arrival);
    const Set exposed = related(guide, guide.needed_by, module) & ~module;
    if (!any_in(exposed) || one_in(walk.stream, tuning::NO_COMPANION_ONE_IN)) return no_edit();
    return {NO_SLOT, module | random_component(walk, exposed)};
}

// Make a random move. The last edit is returned, and not staged, so that `stage` is inlined once for them all.
HELPER Edit random_move(const Guide& guide, Walk& walk, bool repairing) {
    const int kind = below(walk.stream, MOVE_KINDS);
    if (kind < JOIN_END) return join(guide, walk, repairing);
    if (kind < REGROUP_END) return regroup(guide, walk);
    if (kind < EDIT_END) return edit(guide, walk);
    if (kind < TRIM_END) return trim(guide, walk);
    bulk_edit(guide, walk, tuning::SWAP_ODDS_IN_A_WALK);
    return no_edit();
}

// Stage a random move, and a companion if it has just one edit. False if a few tries found none.
HELPER bool propose(const Guide& guide, Walk& walk, bool repairing) {
    LOOP (int tries = 0; walk.edits == 1 || (walk.edits == 0 && tries < tuning::MOVE_TRIES); ++tries) {
        const bool is_for_company = walk.edits == 1;
        const Edit made = is_for_company ? companion(guide, walk) : random_move(guide, walk, repairing);
        if (any_in(made.module)) stage(guide, walk, made.victim, made.module);
        if (is_for_company) break;
    }
    return walk.edits > 0;
}

// Tell whether a module touches the region, and the mate lacks it.
HELPER bool gives_way(const Guide& guide, const Walk& walk, int slot, Set region, const int* mate) {
    const Set module = module_in(guide, walk, slot);
    return any_in(module & region) && !is_leaving(guide, walk)[slot] && !is_among(guide, mate, guide.slots, module);
}

// A mate's modules that touch a few components take the place of this stock's.
HELPER void cross_over(const Guide& guide, Walk& walk, const int* mate) {
    Set region = row_of(guide, mate, below(walk.stream, guide.slots));
    if (heads(walk.stream)) region = random_component(walk, region);
    int position = 0;
    LOOP (int offered = 0; offered < guide.slots; ++offered) {
        const Set module = row_of(guide, mate, offered);
        if (!any_in(module & region)) continue;
        LOOP (; position < guide.slots; ++position)
            if (gives_way(guide, walk, walk.greedy_order[position], region, mate)) break;
        stage(guide, walk, position < guide.slots ? walk.greedy_order[position] : NO_SLOT, module);
    }
}
