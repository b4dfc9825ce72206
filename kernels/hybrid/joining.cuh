// The move that joins pieces of an order into a new module. A piece is what the cover builds an order from. Piece c is
// component c on its own, and piece `components` + s is the module in slot s.

// Draw a product by demand, or half the time evenly if any product will do.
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

// Take a random piece off the list. The last one takes its place.
HELPER int take_piece(const Guide& guide, Walk& walk, int count) {
    int* listed = pieces(guide, walk);
    const int chosen = below(walk.stream, count);
    const int piece = listed[chosen];
    __syncwarp();  // every lane has it
    if (lane_index() == 0) listed[chosen] = listed[count - 1];
    __syncwarp();  // the other pieces are listed
    return piece;
}

HELPER Set piece_module(const Guide& guide, const Walk& walk, int piece) {
    return piece < guide.components ? one_bit(piece) : module_in(guide, walk, piece - guide.components);
}

HELPER u64 users_word(const Guide& guide, const Walk& walk, int piece, int word) {
    return walk.users[(u32)(piece * guide.plane_words + word)];
}

// The products that use both of two pieces, which need not differ. Most guides have one strip, so it is kept at hand.
struct JointUsers {
    int one;
    int other;
    u64 first_strip;
};

HELPER JointUsers joint_users(const Guide& guide, const Walk& walk, int one, int other) {
    return {one, other, users_word(guide, walk, one, lane_index()) & users_word(guide, walk, other, lane_index())};
}

// Count the joint users that use this piece too.
HELPER int count_using(const Guide& guide, const Walk& walk, JointUsers joint, int piece) {
    int count = count_ones(joint.first_strip & users_word(guide, walk, piece, lane_index()));
    LOOP (int first = WARP; first < guide.plane_words; first += WARP) {
        const auto users = [&](int of) { return users_word(guide, walk, of, first + lane_index()); };
        count += count_ones(users(joint.one) & users(joint.other) & users(piece));
    }
    return warp_sum(count);
}

// Choose, from a few other pieces, the one most often used with this one, mostly as a share of its own uses.
HELPER int closest_partner(const Guide& guide, Walk& walk, int piece, int others) {
    const bool goes_by_share = !one_in(walk.stream, tuning::PARTNER_BY_COUNT_ONE_IN);
    const JointUsers own_users = joint_users(guide, walk, piece, piece);
    int partner = piece;
    int best_shared = -1;
    int best_uses = 1;
    int tries = min(others, 1 + below(walk.stream, tuning::PARTNER_TRIES));
    REPEAT {
        const int other = pieces(guide, walk)[below(walk.stream, others)];
        const int shared = count_using(guide, walk, own_users, other);
        int uses = 1;
        if (goes_by_share) {
            uses += count_using(guide, walk, joint_users(guide, walk, other, other), other);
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
HELPER Set usual_company(const Guide& guide, Walk& walk, int piece, int partner, int others) {
    const JointUsers joint = joint_users(guide, walk, piece, partner);
    const int together = count_using(guide, walk, joint, piece);
    const int fewest = together - (together >> (1 + below(walk.stream, tuning::COMPANY_TOLERANCES)));
    Set company = 0;
    int position = others;
    REPEAT {
        const int other = pieces(guide, walk)[--position];
        if (other == partner) continue;
        if (count_using(guide, walk, joint, other) >= fewest) company |= piece_module(guide, walk, other);
    } while (position > 0);
    return company;
}

// The slot that the joined module replaces. For a single it is negative, which is no slot either.
HELPER int victim_of_join(const Guide& guide, Walk& walk, int piece, int partner) {
    const int way = below(walk.stream, tuning::REPLACEMENT_WAYS);
    if (way < tuning::REPLACE_FIRST_PIECE_WAYS) return piece - guide.components;
    if (way < tuning::REPLACE_SOURCE_WAYS) return partner - guide.components;
    return NO_SLOT;
}

HELPER Edit join_pieces(const Guide& guide, Walk& walk, int modules, Set left) {
    const int count = list_singles(guide, walk, modules, left);
    const int piece = take_piece(guide, walk, count);
    const int others = count - 1;
    const int partner = closest_partner(guide, walk, piece, others);
    Set module = piece_module(guide, walk, piece) | piece_module(guide, walk, partner);
    if (!one_in(walk.stream, tuning::NO_COMPANY_ONE_IN)) {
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
    LOOP (int tries = 0; tries < tuning::PRODUCT_TRIES; ++tries) {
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
