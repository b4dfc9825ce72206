// The move that joins pieces of an order into a new module. A piece is what the cover builds an order from. Piece c is
// component c on its own, and piece `components` + s is the module in slot s.

// By demand, or half the time evenly if any product will do.
HELPER Set drawn_product(const Guide& guide, Walk& walk, bool any_product) {
    const int choices = any_product ? 2 * guide.draw_count : guide.draw_count;
    return row_of(guide, guide.draws, below(walk.stream, choices));
}

// List a product's modules in `pieces`, and take them out of it. Returns their number.
HELPER int cover_product(const Guide& guide, const Walk& walk, Set& product) {
    int count = 0;
    __syncwarp();  // the last list is free
    LOOP (int first = 0; first < guide.slots; first += WARP) {
        const int slot = entry_for_lane(walk.greedy_order, first, guide.slots);
        // A module that did not fit never will, and nor will one that was taken.
        while (const u32 fitting = vote_within(first, guide.slots, relate_slot(guide, walk, slot, product).fits)) {
            if (lane_index() == first_of(fitting)) pieces(guide, walk)[count] = guide.components + slot;
            product ^= module_in(guide, walk, from_lane(slot, first_of(fitting)));
            ++count;
        }
    }
    return count;
}

// Append a piece for each component that is left. Returns the new count.
HELPER int list_singles(const Guide& guide, const Walk& walk, int count, Set left) {
    LOOP (int half = 0; half < in_use(halves_of(guide)); ++half) {
        const u32 bits = half_of(left, half);
        if (has_own_bit(bits)) pieces(guide, walk)[count + __popc(bits & lanes_below())] = 32 * half + lane_index();
        count += __popc(bits);
    }
    __syncwarp();  // the pieces are listed
    return count;
}

// The list of pieces, with the chosen one taken out and the last in its place.
struct OtherPieces {
    const int* listed;
    int chosen;
    int count;
    HELPER int operator[](int position) const { return listed[position == chosen ? count : position]; }
};

HELPER Set piece_module(const Guide& guide, const Walk& walk, int piece) {
    return piece < guide.components ? one_bit(piece) : module_in(guide, walk, piece - guide.components);
}

// How many products use all three pieces, which need not differ.
HELPER int users_of_all(const Guide& guide, const Walk& walk, int first, int second, int third) {
    int count = 0;
    int word = lane_index();
    REPEAT {
        const auto users = [&](int piece) { return walk.users[(u32)(piece * guide.plane_words + word)]; };
        count += count_ones(users(first) & users(second) & users(third));
        word += WARP;
    } while (word < guide.plane_words);
    return warp_sum(count);
}

// Of a few other pieces, the one that is most often used with this: mostly as a share of its own uses.
HELPER int closest_partner(const Guide& guide, Walk& walk, int piece, OtherPieces others) {
    const bool goes_by_share = !one_in(walk.stream, tuning::partner_by_count_one_in);
    int partner = piece;
    int best_shared = -1;
    int best_uses = 1;
    int tries = min(others.count, 1 + below(walk.stream, tuning::partner_tries));
    REPEAT {
        const int other = others[below(walk.stream, others.count)];
        const int shared = users_of_all(guide, walk, piece, other, other);
        int uses = 1;
        if (goes_by_share) {
            uses += users_of_all(guide, walk, other, other, other);
        }
        if (shared * best_uses > best_shared * uses) {
            partner = other;
            best_shared = shared;
            best_uses = uses;
        }
    } while (--tries > 0);
    return partner;
}

// The components of the other pieces that are used wherever both of these are, or nearly.
HELPER Set usual_company(const Guide& guide, Walk& walk, int piece, int partner, OtherPieces others) {
    const int together = users_of_all(guide, walk, piece, partner, partner);
    const int fewest = together - (together >> (1 + below(walk.stream, tuning::company_tolerances)));
    Set company = 0;
    int position = others.count;
    REPEAT {
        const int other = others[--position];
        if (users_of_all(guide, walk, piece, partner, other) >= fewest) company |= piece_module(guide, walk, other);
    } while (position > 0);
    return company;
}

// The slot that the joined module replaces. For a single it is negative, which is no slot either.
HELPER int victim_of_join(const Guide& guide, Walk& walk, int piece, int partner) {
    const int way = below(walk.stream, tuning::replacement_ways);
    if (way < tuning::replace_first_piece_ways) return piece - guide.components;
    if (way < tuning::replace_source_ways) return partner - guide.components;
    return NO_SLOT;
}

HELPER Edit join_pieces(const Guide& guide, Walk& walk, int modules, Set left) {
    const int count = list_singles(guide, walk, modules, left);
    const int chosen = below(walk.stream, count);
    const int piece = pieces(guide, walk)[chosen];
    const OtherPieces others = {pieces(guide, walk), chosen, count - 1};
    const int partner = closest_partner(guide, walk, piece, others);
    Set module = piece_module(guide, walk, piece) | piece_module(guide, walk, partner);
    if (!one_in(walk.stream, tuning::no_company_one_in)) {
        module |= usual_company(guide, walk, piece, partner, others);
    }
    return {victim_of_join(guide, walk, piece, partner), module};
}

// A walk that is repairing an infeasible stock looks for an order that it fails.
HELPER Edit join(const Guide& guide, Walk& walk, bool repairing) {
    Set left = 0;
    Set stranded = 0;
    int modules = 0;
    int piece_count = 0;
    LOOP (int tries = 0; tries < tuning::product_tries; ++tries) {
        left = drawn_product(guide, walk, repairing);
        modules = cover_product(guide, walk, left);
        piece_count = modules + size_of(left);
        stranded = left & ~row_of(guide, guide.singles, 0);
        const bool is_over_limit = guide.most_modules > 0 && piece_count > guide.most_modules;
        const bool is_worth_joining = repairing ? any_in(stranded) || is_over_limit : piece_count > 1;
        if (is_worth_joining) break;
    }
    if (repairing && any_in(stranded) && heads(walk.stream)) return {NO_SLOT, heads(walk.stream) ? stranded : left};
    return piece_count > 1 ? join_pieces(guide, walk, modules, left) : no_edit();
}
