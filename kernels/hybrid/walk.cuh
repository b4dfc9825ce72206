// A walk's working state: its stock, and who uses each piece of it. A thread block shares one, and each warp adds a
// move under trial. A module keeps its slot while it is stocked, and `greedy_order` lists the slots.
//
// A plane has a bit for each product of the guide. Lane l only ever touches words l, l + 32, ... of a plane, so planes
// need no fence within a warp. Lists do.

const int NO_SLOT = -1;

struct Walk {
    // The thread block's. After the stock's own slots, `modules` and `holders` have room for each warp's arrivals.
    u64* users;  // of each single, then of each slot
    u64* holders;
    i64* use;
    u32* modules;
    int* greedy_order;
    int* is_pinned;
    // The warp's.
    int first_arrival;
    int trial_words;  // where its changed strips begin, counted from `users`
    int* lists;
    int edits;
    int changes;
    WarpStream stream;
};

HELPER int strips_of(const Guide& guide) { return guide.plane_words / WARP; }

HELPER int stored_modules(const Guide& guide, int warps) { return guide.slots + warps * tuning::MOST_EDITS; }

HELPER bool is_arrival(const Guide& guide, int slot) { return slot >= guide.slots; }

// geometry.walk_room gives each thread block this much room: planes for the users, for the holders and for each warp's
// trial, and then `use`.
HELPER int plane_room(const Guide& guide, int warps) {
    const int planes = guide.components + guide.slots + stored_modules(guide, warps) + warps * guide.slots;
    return planes * guide.plane_words + guide.slots;
}

// Count the ints that one warp needs for the lists below.
HELPER int warp_list_room(const Guide& guide) {
    return (3 + strips_of(guide)) * guide.slots + tuning::MOST_EDITS + guide.components;
}

HELPER int list_room(const Guide& guide, int warps) {
    return stored_modules(guide, warps) * 2 * guide.words + 2 * guide.slots + warps * warp_list_room(guide);
}

HELPER int* trial_order(const Guide&, const Walk& walk) { return walk.lists; }

HELPER int* is_leaving(const Guide& guide, const Walk& walk) { return walk.lists + guide.slots; }

// This list says where the users of each position of the trial order are, in the strip at hand.
HELPER int* users_at(const Guide& guide, const Walk& walk) { return walk.lists + 2 * guide.slots; }

HELPER int* leaving(const Guide& guide, const Walk& walk) { return walk.lists + 3 * guide.slots; }

HELPER int* pieces(const Guide& guide, const Walk& walk) { return leaving(guide, walk) + tuning::MOST_EDITS; }

// This list has an entry for each changed strip: its slot times the strips in a plane, plus the strip.
HELPER int* changed(const Guide& guide, const Walk& walk) { return pieces(guide, walk) + guide.components; }

HELPER Walk find_walk(const Guide& guide, u64* planes, int* lists, int warp, int warps) {
    const int stored = stored_modules(guide, warps);
    Walk walk = {};
    walk.users = planes + (i64)blockIdx.x * plane_room(guide, warps);
    walk.holders = walk.users + (guide.components + guide.slots) * guide.plane_words;
    walk.trial_words = (guide.components + (1 + warp) * guide.slots + stored) * guide.plane_words;
    walk.use = (i64*)walk.users + plane_room(guide, warps) - guide.slots;
    walk.greedy_order = lists + (i64)blockIdx.x * list_room(guide, warps);
    walk.is_pinned = walk.greedy_order + guide.slots;
    walk.modules = (u32*)walk.is_pinned + guide.slots;
    walk.lists = (int*)walk.modules + stored * 2 * guide.words + warp * warp_list_room(guide);
    walk.first_arrival = guide.slots + warp * tuning::MOST_EDITS;
    return walk;
}

// A set has a word at least. Saying so keeps the compiler from writing a second copy of loops, for sets of none.
HELPER int halves_of(const Guide& guide) { return NARROW ? 2 : 2 * max(guide.words, 1); }

HELPER Set row_of(const Guide& guide, const void* rows, int row) {
    return load_set((const u32*)rows + row * halves_of(guide), halves_of(guide));
}

HELPER Set module_in(const Guide& guide, const Walk& walk, int slot) { return row_of(guide, walk.modules, slot); }

HELPER Relation relate_slot(const Guide& guide, const Walk& walk, int slot, Set set) {
    return relate(walk.modules + slot * halves_of(guide), set, halves_of(guide));
}

// The lanes share a list 32 positions at a time. Those past its end read its last entry, and must not vote.
HELPER int entry_for_lane(const int* list, int first, int count) { return list[min(first + lane_index(), count - 1)]; }

HELPER u32 vote_within(int first, int count, bool vote) {
    return __ballot_sync(ALL_LANES, vote && first + lane_index() < count);
}

HELPER int from_lane(int value, int lane) { return __shfl_sync(ALL_LANES, value, lane); }

// Return where a slot's plane begins in `users`.
HELPER int users_of(const Guide& guide, int slot) { return (guide.components + slot) * guide.plane_words; }

// All the warps copy the stock out.
HELPER void write_stock(const Guide& guide, const Walk& walk, u32* row) {
    const int halves = halves_of(guide);
    LOOP (int at = threadIdx.x; at < guide.slots * halves; at += blockDim.x)
        row[at] = walk.modules[walk.greedy_order[at / halves] * halves + at % halves];
}
