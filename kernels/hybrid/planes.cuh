// A walk's planes: who holds each module, and who uses it.

// Return this lane's part of the change in weight, by Horner's rule over the weight planes.
HELPER i64 weight_change(const Guide& guide, int word, u64 after, u64 before) {
    i64 change = 0;
    LOOP (int bit = guide.weight_bits - 1; bit >= 0; --bit) {
        const u64 plane = guide.weight_planes[bit * guide.plane_words + word];
        change = 2 * change + (__popcll(after & plane) - __popcll(before & plane));
    }
    return change;
}

HELPER u64 all_of(const Guide& guide, const u64* planes, Set module, int word) {
    return having_all(module, halves_of(guide), [&](int at) { return planes[at * guide.plane_words + word]; });
}

// A product that takes up a module, or gives it up, stops or starts using its components singly.
HELPER void toggle_singles(const Guide& guide, const Walk& walk, Set module, int word, u64 products) {
    const auto plane = [&](int at) -> u64& { return walk.users[at * guide.plane_words + word]; };
    copy_toggled(module, halves_of(guide), products, plane, plane);
}

// The module goes into every product that still has all its components singly. Returns their weight.
HELPER i64 take_users(const Guide& guide, const Walk& walk, int slot, Set module) {
    i64 use = 0;
    LOOP (int word = lane_index(); word < guide.plane_words; word += WARP) {
        const u64 users = all_of(guide, walk.users, module, word);
        toggle_singles(guide, walk, module, word, users);
        walk.holders[slot * guide.plane_words + word] = all_of(guide, guide.planes, module, word);
        walk.users[users_of(guide, slot) + word] = users;
        use += weight_change(guide, word, users, 0);
    }
    return warp_sum(use);
}

// Begin from a stock in greedy order. Every product starts as singles, and each module takes what it can.
HELPER void read_walk(const Guide& guide, const Walk& walk, const u32* row) {
    LOOP (int word = lane_index(); word < guide.components * guide.plane_words; word += WARP)
        walk.users[word] = guide.planes[word];
    int pinned = 0;
    LOOP (int slot = 0; slot < guide.slots; ++slot) {
        const Set module = row_of(guide, row, slot);
        // The pinned modules are in greedy order too, so only the next of them can be this one.
        const bool is_pinned = pinned < guide.pinned_count && !any_in(module ^ row_of(guide, guide.pinned, pinned));
        pinned += is_pinned;
        const i64 use = take_users(guide, walk, slot, module);
        store_set(walk.modules + slot * halves_of(guide), module, halves_of(guide));
        if (lane_index() == 0) {
            walk.greedy_order[slot] = slot;
            walk.is_pinned[slot] = is_pinned;
            walk.use[slot] = use;
        }
    }
    __syncwarp();  // the stock is whole
}
