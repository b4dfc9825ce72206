// The moves of a walk. A warp makes one together: its lanes share every scan of the stock and of the products.

struct Edit {
    int victim;
    Set module;
};

// By demand, or half the time evenly if any product will do.
HELPER Set drawn_product(const Guide& guide, Walk& walk, bool any_product) {
    return row_of(guide, guide.draws, below(walk.stream, any_product ? 2 * guide.draw_count : guide.draw_count));
}

HELPER int source_or_none(Walk& walk, int source) { return below(walk.stream, 8) < 5 ? source : NO_SLOT; }

// List a product's modules in `pieces`, and take them out of it. Returns their number.
HELPER int cover_product(const Guide& guide, const Walk& walk, Set& product) {
    int count = 0;
    __syncwarp();  // the last list is free
    LOOP (int first = 0; first < guide.slots; first += WARP) {
        const int slot = entry_for_lane(walk.order, first, guide.slots);
        // A module that did not fit never will, and nor will one that was taken.
        while (const u32 fitting = vote_within(first, guide.slots, relate_slot(guide, walk, slot, product).fits)) {
            if (lane_index() == first_of(fitting)) pieces(guide, walk)[count] = guide.components + slot;
            product ^= module_in(guide, walk, from_lane(slot, first_of(fitting)));
            ++count;
        }
    }
    return count;
}

HELPER Set piece_module(const Guide& guide, const Walk& walk, int piece) {
    return piece < guide.components ? one_bit(piece) : module_in(guide, walk, piece - guide.components);
}

// Join one piece of a product to the one, of a few others, that is most often used with it.
HELPER Edit join_pieces(const Guide& guide, Walk& walk, int count, Set left) {
    LOOP (int half = 0; half < in_use(halves_of(guide)); ++half) {
        const u32 bits = half_of(left, half);
        if (bits >> lane_index() & 1) pieces(guide, walk)[count + __popc(bits & lanes_below())] = 32 * half + lane_index();
        count += __popc(bits);
    }
    __syncwarp();  // the pieces are listed
    const int chosen = below(walk.stream, count), piece = pieces(guide, walk)[chosen];
    const auto other_piece = [&](int at) { return pieces(guide, walk)[at == chosen ? count - 1 : at]; };
    const auto users = [&](int of, int word) { return walk.users[of * guide.plane_words + word]; };
    int partner = piece, most = -1;
    LOOP (int tries = min(count - 1, 1 + below(walk.stream, PARTNER_TRIES)); tries > 0; --tries) {
        const int other = other_piece(below(walk.stream, count - 1));
        int together = 0;
        LOOP (int word = lane_index(); word < guide.plane_words; word += WARP)
            together += __popcll(users(piece, word) & users(other, word));
        together = warp_sum(together);
        partner = together > most ? other : partner;
        most = max(most, together);
    }
    Set module = piece_module(guide, walk, piece) | piece_module(guide, walk, partner);
    if (below(walk.stream, 4) == 0) module |= piece_module(guide, walk, other_piece(below(walk.stream, count - 1)));
    LOOP (int position = below(walk.stream, 2) ? count - 2 : -1; position >= 0; --position) {
        const int other = other_piece(position);
        u64 lacking = 0;
        LOOP (int word = lane_index(); word < guide.plane_words; word += WARP)
            lacking |= users(piece, word) & users(partner, word) & ~users(other, word);
        if (!__any_sync(ALL_LANES, lacking != 0)) module |= piece_module(guide, walk, other);
    }
    const int way = below(walk.stream, 8);
    return {way < 5 ? (way < 3 ? piece : partner) - guide.components : NO_SLOT, module};
}

HELPER Edit join(const Guide& guide, Walk& walk, bool repairing) {
    Set left = 0, stranded = 0;
    int modules = 0, count = 0;
    LOOP (int tries = 0; tries < PRODUCT_TRIES; ++tries) {
        left = drawn_product(guide, walk, repairing);
        modules = cover_product(guide, walk, left);
        count = modules + size_of(left);
        stranded = left & ~row_of(guide, guide.singles, 0);
        if (repairing ? any_in(stranded) || (0 < guide.most_modules && guide.most_modules < count) : count > 1) break;
    }
    if (repairing && any_in(stranded) && below(walk.stream, 2)) return {NO_SLOT, below(walk.stream, 2) ? stranded : left};
    return count > 1 ? join_pieces(guide, walk, modules, left) : Edit{NO_SLOT, 0};
}

// What two overlapping modules share, what one has alone, or all three parts at once.
HELPER Edit regroup(const Guide& guide, Walk& walk) {
    const int source = random_slot(guide, walk);
    const int start = below(walk.stream, guide.slots);
    const Set one = module_in(guide, walk, source);
    int other_slot = NO_SLOT;
    LOOP (int first = 0; first < guide.slots && other_slot == NO_SLOT; first += WARP) {
        const int position = start + min(first + lane_index(), guide.slots - 1);
        const int slot = walk.order[position < guide.slots ? position : position - guide.slots];
        const u32 found = vote_within(first, guide.slots, relate_slot(guide, walk, slot, one).overlaps && slot != source);
        if (found) other_slot = from_lane(slot, first_of(found));
    }
    if (other_slot == NO_SLOT) return {NO_SLOT, 0};
    const Set other = module_in(guide, walk, other_slot);
    const int way = below(walk.stream, 3);
    if (way < 2) return {source_or_none(walk, source), way ? one & other : one & ~other};
    LOOP (int part = 0; part < 2; ++part) stage(guide, walk, part ? other_slot : source, part ? other & ~one : one & ~other);
    return {source, one & other};
}

// Drop a component, add one of a product's, or both.
HELPER Edit edit(const Guide& guide, Walk& walk) {
    const Set product = drawn_product(guide, walk, false);
    const int source = random_slot(guide, walk);
    const int way = below(walk.stream, 4);
    Set module = module_in(guide, walk, source);
    if (way < 3) module ^= random_component(walk, module);
    if (way > 1) module |= random_component(walk, product);
    return {source_or_none(walk, source), module};
}

// Cut a module down to a product that it nearly fits.
HELPER Edit trim(const Guide& guide, Walk& walk) {
    const int source = random_slot(guide, walk);
    const Set module = module_in(guide, walk, source);
    Set trimmed = 0;
    LOOP (int tries = 0; tries < PRODUCT_TRIES; ++tries) {
        const Set shared = module & drawn_product(guide, walk, false);
        if (any_in(shared ^ module) && size_of(shared) > size_of(trimmed)) trimmed = shared;
    }
    return {source_or_none(walk, source), trimmed};
}

// One edit to all the modules that share a component: drop it, exchange it, add another, or swap the two.
// The way is drawn below `ways`, and all from the fourth on are the swap.
HELPER void edit_family(const Guide& guide, Walk& walk, int ways) {
    const Set product = drawn_product(guide, walk, false);
    const int way = min(below(walk.stream, ways), 3);
    const Set source = module_in(guide, walk, random_slot(guide, walk));
    const Set shared = random_component(walk, source);
    // Modules far larger than the source serve other orders, and are mostly best left alone.
    const int largest = below(walk.stream, 4) ? size_of(source) + 2 : guide.components;
    const Set other = random_component(walk, product);
    LOOP (int first = 0; first < guide.slots; first += WARP) {
        const int own = entry_for_lane(walk.order, first, guide.slots);
        const bool has_shared = relate_slot(guide, walk, own, shared).overlaps;
        const bool has_other = relate_slot(guide, walk, own, other).overlaps;
        const bool is_kin = (way == 3 ? has_shared != has_other : has_shared) && !walk.is_pinned[own];
        LOOP (u32 kin = vote_within(first, guide.slots, is_kin); kin; kin &= kin - 1) {
            const int slot = from_lane(own, first_of(kin));
            const Set module = module_in(guide, walk, slot);
            const Set edited = way == 3 ? module ^ shared ^ other : (way == 2 ? module : module ^ shared) | (way ? other : 0);
            if (size_of(module) <= largest) stage(guide, walk, slot, edited);
        }
    }
}

// A module that takes a required component strands whatever requires it, unless a twin takes both first.
HELPER void add_twin(const Guide& guide, Walk& walk) {
    const Set module = module_in(guide, walk, walk.first_arrival);
    const Set exposed = related(guide, guide.needed_by, module) & ~module;
    if (any_in(exposed) && below(walk.stream, 4)) stage(guide, walk, NO_SLOT, module | random_component(walk, exposed));
}

// False if a few tries found no move.
HELPER bool propose(const Guide& guide, Walk& walk, bool repairing) {
    LOOP (int tries = 0; tries < MOVE_TRIES && walk.edits == 0; ++tries) {
        const int kind = below(walk.stream, MOVE_KINDS);
        if (kind >= TRIM) {
            edit_family(guide, walk, 4);
            continue;
        }
        const Edit made = kind < JOIN      ? join(guide, walk, repairing)
                          : kind < REGROUP ? regroup(guide, walk)
                          : kind < EDIT    ? edit(guide, walk)
                                           : trim(guide, walk);
        stage(guide, walk, made.victim, made.module);
    }
    if (walk.edits == 1) add_twin(guide, walk);
    return walk.edits > 0;
}

// Crossover: a mate's modules that touch a few components take the place of this stock's.
HELPER void graft(const Guide& guide, Walk& walk, const int* mate) {
    Set region = row_of(guide, mate, below(walk.stream, guide.slots));
    if (below(walk.stream, 2)) region = random_component(walk, region);
    LOOP (int offered = 0, position = 0; offered < guide.slots; ++offered) {
        const Set module = row_of(guide, mate, offered);
        if (!any_in(module & region)) continue;
        LOOP (; position < guide.slots; ++position) {
            const int slot = walk.order[position];
            const Set own = module_in(guide, walk, slot);
            if (any_in(own & region) && !is_leaving(guide, walk)[slot] && !is_among(guide, mate, guide.slots, own)) break;
        }
        stage(guide, walk, position < guide.slots ? walk.order[position] : NO_SLOT, module);
    }
}
