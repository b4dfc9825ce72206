// The greedy cover of the guide, kept up to date move by move. One warp does this, a strip of 2,048 products at a time.
//
// A product uses a module if it holds it, and uses no earlier module that overlaps it. So a move can change only the
// products that use a module that leaves, or that would use one that arrives. Among those, it can change only a module
// that overlaps one that has changed already. A trial writes to the warp's own room, so warps can try moves together.

const int NOBODY = -1;
// With more modules than this, it pays to find first which of them the affected products use at all.
const int FEW_SLOTS = 64;

// This lane's part, by Horner's rule over the weight planes.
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

// Begin from a stock in greedy order.
HELPER void read_walk(const Guide& guide, const Walk& walk, const u32* row) {
    LOOP (int word = lane_index(); word < guide.components * guide.plane_words; word += WARP)
        walk.users[word] = guide.planes[word];
    LOOP (int slot = 0, pinned = 0; slot < guide.slots; ++slot) {
        const Set module = row_of(guide, row, slot);
        const bool is_pinned = pinned < guide.pinned_count && !any_in(module ^ row_of(guide, guide.pinned, pinned));
        pinned += is_pinned;
        i64 use = 0;
        LOOP (int word = lane_index(); word < guide.plane_words; word += WARP) {
            const u64 users = all_of(guide, walk.users, module, word);
            toggle_singles(guide, walk, module, word, users);
            walk.holders[slot * guide.plane_words + word] = all_of(guide, guide.planes, module, word);
            walk.users[users_of(guide, slot) + word] = users;
            use += weight_change(guide, word, users, 0);
        }
        use = warp_sum(use);
        store_set(walk.modules + slot * halves_of(guide), module, halves_of(guide));
        if (lane_index() == 0) {
            walk.order[slot] = slot;
            walk.is_pinned[slot] = is_pinned;
            walk.use[slot] = use;
        }
    }
    __syncwarp();  // the stock is whole
}

// A module's place is the number that lead it, among those that stay and those that arrive.
HELPER void order_trial(const Guide& guide, const Walk& walk) {
    LOOP (int first = 0, staying = 0; first < guide.slots; first += WARP) {
        const int slot = entry_for_lane(walk.order, first, guide.slots);
        const u32 stays = vote_within(first, guide.slots, !is_leaving(guide, walk)[slot]);
        int place = staying + __popc(stays & lanes_below());
        LOOP (int edit = 0; edit < walk.edits; ++edit)
            place += !relate_slot(guide, walk, slot, module_in(guide, walk, walk.first_arrival + edit)).leads;
        if (stays >> lane_index() & 1) trial_order(guide, walk)[place] = slot;
        staying += __popc(stays);
    }
    LOOP (int edit = 0; edit < walk.edits; ++edit) {
        const Set module = module_in(guide, walk, walk.first_arrival + edit);
        const int count = guide.slots + walk.edits;
        int place = 0;
        LOOP (int first = 0; first < count; first += WARP) {
            const int at = min(first + lane_index(), count - 1);
            const bool counts = at >= guide.slots || !is_leaving(guide, walk)[at];
            const int slot = at < guide.slots ? at : walk.first_arrival + at - guide.slots;
            place += __popc(vote_within(first, count, relate_slot(guide, walk, slot, module).leads && counts));
        }
        if (lane_index() == 0) trial_order(guide, walk)[place] = walk.first_arrival + edit;
    }
    __syncwarp();  // the trial order is whole
}

// The products that use a module before position `end` that overlaps this one.
HELPER u64 taken_before(const Guide& guide, const Walk& walk, Set module, int end) {
    u64 taken = 0;
    LOOP (int first = 0; first < end; first += WARP) {
        const int slot = entry_for_lane(trial_order(guide, walk), first, end);
        const int users = entry_for_lane(users_at(guide, walk), first, end);
        const bool is_rival = relate_slot(guide, walk, slot, module).overlaps && users != NOBODY;
        LOOP (u32 rivals = vote_within(first, end, is_rival); rivals;) {
            const Four four = take_four(rivals, 0);
#pragma unroll
            for (int which = 0; which < 4; ++which) taken |= walk.users[from_lane(users, four.at[which]) + lane_index()];
        }
    }
    return taken;
}

// Fill `users_at` for a strip, and return the products of this lane that the move affects.
HELPER u64 find_affected(const Guide& guide, const Walk& walk, int strip) {
    const int word = WARP * strip + lane_index();
    u64 affected = 0;
    __syncwarp();  // nobody still reads the last strip's list
    LOOP (int position = lane_index(); position < guide.slots; position += WARP) {
        const int slot = trial_order(guide, walk)[position];
        users_at(guide, walk)[position] = slot < guide.slots ? users_of(guide, slot) + WARP * strip : NOBODY;
    }
    __syncwarp();  // this strip's is whole
    LOOP (int edit = 0; edit < walk.edits; ++edit)
        affected |= walk.users[users_of(guide, leaving(guide, walk)[edit]) + word];
    LOOP (int first = 0; first < guide.slots; first += WARP) {
        const int slot = entry_for_lane(trial_order(guide, walk), first, guide.slots);
        LOOP (u32 arrivals = vote_within(first, guide.slots, slot >= guide.slots); arrivals;) {
            const int lane = take_highest(arrivals), arrival = from_lane(slot, lane);
            const Set module = module_in(guide, walk, arrival);
            const u64 holders = walk.holders[arrival * guide.plane_words + word] = all_of(guide, guide.planes, module, word);
            affected |= holders & ~taken_before(guide, walk, module, first + lane);
        }
    }
    LOOP (int first = 0; first < guide.slots && guide.slots > FEW_SLOTS; first += WARP) {
        const int users = entry_for_lane(users_at(guide, walk), first, guide.slots);
        u32 idle = 0;
        LOOP (u32 rest = vote_within(first, guide.slots, users != NOBODY); rest;) {
            const int lane = take_highest(rest);
            idle |= (u32)!__any_sync(ALL_LANES, (walk.users[from_lane(users, lane) + lane_index()] & affected) != 0) << lane;
        }
        __syncwarp();  // these entries are read
        if (idle >> lane_index() & 1) users_at(guide, walk)[first + lane_index()] = NOBODY;
        __syncwarp();  // and rewritten
    }
    return affected;
}

// Decide anew which affected products use the module at a position. Returns whether any changed.
HELPER bool reassign(const Guide& guide, Walk& walk, int strip, int position, int slot, u64 affected, Score& change) {
    const int word = WARP * strip + lane_index();
    const u64 holders = walk.holders[slot * guide.plane_words + word] & affected;
    if (!__any_sync(ALL_LANES, holders != 0)) return false;
    const Set module = module_in(guide, walk, slot);
    const u64 before = slot < guide.slots ? walk.users[users_of(guide, slot) + word] : 0;
    const u64 after = (before & ~affected) | (holders & ~taken_before(guide, walk, module, position));
    if (!__any_sync(ALL_LANES, after != before)) return false;
    const int users = walk.trial_words + WARP * walk.changes;
    walk.users[users + lane_index()] = after;
    __syncwarp();  // nobody still reads the list
    if (lane_index() == 0) {
        users_at(guide, walk)[position] = users;
        changed(guide, walk)[walk.changes] = slot * (guide.plane_words / WARP) + strip;
    }
    ++walk.changes;
    __syncwarp();  // later modules see the change
    change.shortfall -= size_of(module & ~row_of(guide, guide.singles, 0)) * (__popcll(after) - __popcll(before));
    change.cost -= (size_of(module) - 1) * weight_change(guide, word, after, before);
    return true;
}

// After `order_trial`: the change in score that the staged edits make. The shortfall leaves out the operations limit.
HELPER Score try_move(const Guide& guide, Walk& walk) {
    Score change = {0, 0};
    Set moved = 0;
    walk.changes = 0;
    LOOP (int edit = 0; edit < walk.edits; ++edit) {
        const int slot = leaving(guide, walk)[edit];
        const Set module = module_in(guide, walk, slot);
        const int loose = size_of(module & ~row_of(guide, guide.singles, 0)), saving = size_of(module) - 1;
        moved |= module | module_in(guide, walk, walk.first_arrival + edit);
        change.cost += lane_index() == 0 ? saving * walk.use[slot] : 0;
        LOOP (int word = lane_index(); loose && word < guide.plane_words; word += WARP)
            change.shortfall += loose * __popcll(walk.users[users_of(guide, slot) + word]);
    }
    LOOP (int strip = 0; strip < guide.plane_words / WARP; ++strip) {
        const u64 affected = find_affected(guide, walk, strip);
        if (!__any_sync(ALL_LANES, affected != 0)) continue;
        Set stirred = moved;
        LOOP (int first = 0; first < guide.slots; first += WARP) {
            const int slot = entry_for_lane(trial_order(guide, walk), first, guide.slots);
            LOOP (u32 waiting = vote_within(first, guide.slots, relate_slot(guide, walk, slot, stirred).overlaps); waiting;) {
                const int lane = first_of(waiting), chosen = from_lane(slot, lane);
                waiting &= waiting - 1;
                if (!reassign(guide, walk, strip, first + lane, chosen, affected, change)) continue;
                stirred |= module_in(guide, walk, chosen);
                waiting = vote_within(first, guide.slots, relate_slot(guide, walk, slot, stirred).overlaps) & ~1u << lane;
            }
        }
    }
    return {warp_sum(change.shortfall), warp_sum(change.cost)};
}

// Make the move that was just tried. Each arrival takes the slot of the module that it replaces.
HELPER void keep(const Guide& guide, const Walk& walk) {
    const int strips = guide.plane_words / WARP;
    LOOP (int edit = 0; edit < walk.edits; ++edit) {
        const int slot = leaving(guide, walk)[edit], arrival = walk.first_arrival + edit;
        const Set old = module_in(guide, walk, slot);
        LOOP (int word = lane_index(); word < guide.plane_words; word += WARP) {
            toggle_singles(guide, walk, old, word, walk.users[users_of(guide, slot) + word]);
            walk.users[users_of(guide, slot) + word] = 0;
            walk.holders[slot * guide.plane_words + word] = walk.holders[arrival * guide.plane_words + word];
        }
        __syncwarp();  // the old module is read
        store_set(walk.modules + slot * halves_of(guide), module_in(guide, walk, arrival), halves_of(guide));
        if (lane_index() == 0) walk.use[slot] = 0;
    }
    const auto settled = [&](int slot) { return slot < guide.slots ? slot : leaving(guide, walk)[slot - walk.first_arrival]; };
    LOOP (int change = 0; change < walk.changes; ++change) {
        const int entry = changed(guide, walk)[change], slot = settled(entry / strips);
        const int word = WARP * (entry % strips) + lane_index();
        const u64 before = walk.users[users_of(guide, slot) + word];
        const u64 after = walk.users[walk.trial_words + WARP * change + lane_index()];
        walk.users[users_of(guide, slot) + word] = after;
        toggle_singles(guide, walk, module_in(guide, walk, entry / strips), word, before ^ after);
        const i64 use = warp_sum(weight_change(guide, word, after, before));
        if (lane_index() == 0) walk.use[slot] += use;
    }
    LOOP (int position = lane_index(); position < guide.slots; position += WARP)
        walk.order[position] = settled(trial_order(guide, walk)[position]);
}

HELPER void forget_edits(const Guide& guide, Walk& walk) {
    __syncwarp();  // nobody still reads the edits
    LOOP (int edit = lane_index(); edit < walk.edits; edit += WARP) is_leaving(guide, walk)[leaving(guide, walk)[edit]] = 0;
    walk.edits = 0;
    __syncwarp();  // they are gone
}
