// Put a move together, one replaced module at a time. Every lane draws the same numbers and takes the same branches.

struct Edit {
    int victim;
    Set module;
};

HELPER Edit no_edit() { return {NO_SLOT, 0}; }

HELPER int free_slots(const Guide& guide) { return guide.slots - guide.pinned_count; }

HELPER bool is_replaceable(const Guide& guide, const Walk& walk, int slot) {
    return slot >= 0 && !(walk.is_pinned[slot] | is_leaving(guide, walk)[slot]);
}

// One that the move may still replace. There must be one.
HELPER int random_slot(const Guide& guide, Walk& walk) {
    int position = below(walk.stream, guide.slots);
    while (!is_replaceable(guide, walk, walk.greedy_order[position]))
        position = position + 1 < guide.slots ? position + 1 : 0;
    return walk.greedy_order[position];
}

HELPER int little_used_slot(const Guide& guide, Walk& walk) {
    int least = NO_SLOT;
    LOOP (int tries = 0; tries < tuning::VICTIM_TRIES; ++tries) {
        const int slot = random_slot(guide, walk);
        if (least == NO_SLOT || walk.use[slot] < walk.use[least]) least = slot;
    }
    return least;
}

// One of a set that is not empty, as a set.
HELPER Set random_component(Walk& walk, Set set) {
    const int skip = below(walk.stream, size_of(set));
    return one_bit(nth_component(set, skip));
}

HELPER bool is_among(const Guide& guide, const void* rows, int count, Set module) {
    bool found = false;
    LOOP (int first = 0; first < count; first += WARP) {
        const u32* own = (const u32*)rows + min(first + lane_index(), count - 1) * halves_of(guide);
        found |= relate(own, module, halves_of(guide)).equals;
    }
    return __any_sync(ALL_LANES, found);
}

// Its components in random order, each with what it requires, wherever the rules still allow that.
HELPER Set allowed_part(const Guide& guide, Walk& walk, Set rest) {
    Set kept = 0;
    while (any_in(rest) && size_of(kept) < guide.most_components) {
        const Set component = random_component(walk, rest);
        rest ^= component;
        const Set larger = completed(guide, kept | component);
        if (is_allowed(guide, larger)) kept = larger;
    }
    return kept;
}

// Have a module, with all that it requires, replace a slot: if that one cannot be replaced, a little-used one.
// Nothing happens if the module is empty, illegal or already there, or if the move has no room for it.
HELPER void stage(const Guide& guide, Walk& walk, int victim, Set module) {
    const Set whole = completed(guide, module);
    if (is_allowed(guide, whole)) module = whole;
    else module = guide.has_module_rules ? allowed_part(guide, walk, module) : 0;
    const int size = size_of(module);
    const bool is_a_pinned_single = size == 1 && any_in(module & row_of(guide, guide.singles, 0));
    if (size == 0 || is_a_pinned_single || walk.edits == min(free_slots(guide), tuning::MOST_EDITS)) return;
    u32* arrivals = walk.modules + walk.first_arrival * halves_of(guide);
    if (is_among(guide, walk.modules, guide.slots, module)) return;
    if (walk.edits > 0 && is_among(guide, arrivals, walk.edits, module)) return;
    if (!is_replaceable(guide, walk, victim)) victim = little_used_slot(guide, walk);
    __syncwarp();  // every lane has chosen
    store_set(arrivals + walk.edits * halves_of(guide), module, halves_of(guide));
    if (lane_index() == 0) {
        leaving(guide, walk)[walk.edits] = victim;
        is_leaving(guide, walk)[victim] = 1;
    }
    ++walk.edits;
    __syncwarp();  // the edit is staged
}
