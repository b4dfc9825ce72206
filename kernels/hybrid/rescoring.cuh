// The greedy cover of the guide, kept up to date move by move. One warp does this, a strip of 2,048 products at a time.
//
// A product uses a module if it holds it, and uses no earlier module that overlaps it: no *blocker*. So a move can
// change only the *affected* products: those that use a module that leaves, or that would use one that arrives. Among
// those, it can change only a module that overlaps one that has changed already. A trial writes to the warp's own
// room, so warps can try moves together.

// The mark in `users_at` of a module that no affected product uses.
const int NOBODY = -1;
// With more modules than this, it pays to find first which of them the affected products use at all.
const int FEW_SLOTS = 64;

// A module's place is the number that lead it, among those that stay and those that arrive.
// Returns how many stayers lead every arrival.
HELPER int place_stayers(const Guide& guide, const Walk& walk) {
    int earlier_stayers = 0;
    int leaders = 0;
    LOOP (int first = 0; first < guide.slots; first += WARP) {
        const int slot = entry_for_lane(walk.greedy_order, first, guide.slots);
        const u32 stays = vote_within(first, guide.slots, !is_leaving(guide, walk)[slot]);
        int arrivals_ahead = 0;
        LOOP (int edit = 0; edit < walk.edits; ++edit)
            arrivals_ahead += !relate_slot(guide, walk, slot, module_in(guide, walk, walk.first_arrival + edit)).leads;
        const int place = earlier_stayers + __popc(stays & lanes_below()) + arrivals_ahead;
        if (has_own_bit(stays)) trial_order(guide, walk)[place] = slot;
        earlier_stayers += __popc(stays);
        leaders += __popc(stays & __ballot_sync(ALL_LANES, arrivals_ahead == 0));
    }
    return leaders;
}

HELPER void place_arrival(const Guide& guide, const Walk& walk, int arrival) {
    const Set module = module_in(guide, walk, arrival);
    const int count = guide.slots + walk.edits;
    int place = 0;
    LOOP (int first = 0; first < count; first += WARP) {
        const int at = min(first + lane_index(), count - 1);
        const bool is_in_trial = at >= guide.slots || !is_leaving(guide, walk)[at];
        const int slot = at < guide.slots ? at : walk.first_arrival + at - guide.slots;
        place += __popc(vote_within(first, count, relate_slot(guide, walk, slot, module).leads && is_in_trial));
    }
    if (lane_index() == 0) trial_order(guide, walk)[place] = arrival;
}

HELPER void order_trial(const Guide& guide, const Walk& walk) {
    const int leaders = place_stayers(guide, walk);
    if (walk.edits > 1) {
        LOOP (int edit = 0; edit < walk.edits; ++edit) place_arrival(guide, walk, walk.first_arrival + edit);
    } else if (lane_index() == 0) {
        trial_order(guide, walk)[leaders] = walk.first_arrival;
    }
    __syncwarp();  // the trial order is whole
}

// The products that use a blocker of this module before position `end`.
HELPER u64 blocked_before(const Guide& guide, const Walk& walk, Set module, int end) {
    u64 blocked = 0;
    LOOP (int first = 0; first < end; first += WARP) {
        const int slot = entry_for_lane(trial_order(guide, walk), first, end);
        const int users = entry_for_lane(users_at(guide, walk), first, end);
        const bool is_blocker = relate_slot(guide, walk, slot, module).overlaps && users != NOBODY;
        LOOP (u32 blockers = vote_within(first, end, is_blocker); blockers;) {
            const Four four = take_four(blockers, 0);
#pragma unroll
            for (int which = 0; which < 4; ++which)
                blocked |= walk.users[from_lane(users, four.at[which]) + lane_index()];
        }
    }
    return blocked;
}

// Fill `users_at` for a strip.
HELPER void list_users(const Guide& guide, const Walk& walk, int strip) {
    __syncwarp();  // nobody still reads the last strip's list
    LOOP (int position = lane_index(); position < guide.slots; position += WARP) {
        const int slot = trial_order(guide, walk)[position];
        users_at(guide, walk)[position] = is_arrival(guide, slot) ? NOBODY : users_of(guide, slot) + WARP * strip;
    }
    __syncwarp();  // this strip's is whole
}

// The products of this lane that the move affects. It also finds the holders of the arrivals.
HELPER u64 find_affected(const Guide& guide, const Walk& walk, int strip) {
    const int word = WARP * strip + lane_index();
    u64 affected = 0;
    LOOP (int edit = 0; edit < walk.edits; ++edit)
        affected |= walk.users[users_of(guide, leaving(guide, walk)[edit]) + word];
    LOOP (int first = 0; first < guide.slots; first += WARP) {
        const int slot = entry_for_lane(trial_order(guide, walk), first, guide.slots);
        LOOP (u32 arrivals = vote_within(first, guide.slots, is_arrival(guide, slot)); arrivals;) {
            const int lane = take_highest(arrivals);
            const int arrival = from_lane(slot, lane);
            const Set module = module_in(guide, walk, arrival);
            const u64 holders = all_of(guide, guide.planes, module, word);
            walk.holders[arrival * guide.plane_words + word] = holders;
            affected |= holders & ~blocked_before(guide, walk, module, first + lane);
        }
    }
    return affected;
}

// Strike from `users_at` the modules that no affected product uses. They block nothing.
HELPER void strike_idle(const Guide& guide, const Walk& walk, u64 affected) {
    LOOP (int first = 0; first < guide.slots; first += WARP) {
        const int users = entry_for_lane(users_at(guide, walk), first, guide.slots);
        u32 idle = 0;
        LOOP (u32 waiting = vote_within(first, guide.slots, users != NOBODY); waiting;) {
            const int lane = take_highest(waiting);
            const u64 affected_users = walk.users[from_lane(users, lane) + lane_index()] & affected;
            const bool is_idle = !__any_sync(ALL_LANES, affected_users != 0);
            idle |= (u32)is_idle << lane;
        }
        __syncwarp();  // these entries are read
        if (has_own_bit(idle)) users_at(guide, walk)[first + lane_index()] = NOBODY;
        __syncwarp();  // and rewritten
    }
}

// Count those of a module's components that are not pinned singles.
HELPER int strandable(const Guide& guide, Set module) { return size_of(module & ~row_of(guide, guide.singles, 0)); }

// Decide anew which affected products use the module at a position. Returns whether any changed.
HELPER bool reassign(const Guide& guide, Walk& walk, int strip, int position, int slot, u64 affected, Score& change) {
    const int word = WARP * strip + lane_index();
    const u64 holders = walk.holders[slot * guide.plane_words + word] & affected;
    if (!__any_sync(ALL_LANES, holders != 0)) return false;
    const Set module = module_in(guide, walk, slot);
    const u64 before = is_arrival(guide, slot) ? 0 : walk.users[users_of(guide, slot) + word];
    const u64 after = (before & ~affected) | (holders & ~blocked_before(guide, walk, module, position));
    if (!__any_sync(ALL_LANES, after != before)) return false;
    const int users = walk.trial_words + WARP * walk.changes;
    walk.users[users + lane_index()] = after;
    __syncwarp();  // nobody still reads the list
    if (lane_index() == 0) {
        users_at(guide, walk)[position] = users;
        changed(guide, walk)[walk.changes] = slot * strips_of(guide) + strip;
    }
    ++walk.changes;
    __syncwarp();  // later modules see the change
    change.shortfall -= strandable(guide, module) * (__popcll(after) - __popcll(before));
    change.operations -= (size_of(module) - 1) * weight_change(guide, word, after, before);
    return true;
}

// Go through the trial order, and reassign each module that overlaps the components changed so far.
HELPER void rescore_strip(const Guide& guide, Walk& walk, int strip, u64 affected, Set changed_components,
                          Score& change) {
    LOOP (int first = 0; first < guide.slots; first += WARP) {
        const int own = entry_for_lane(trial_order(guide, walk), first, guide.slots);
        const auto overlapping = [&]() {
            return vote_within(first, guide.slots, relate_slot(guide, walk, own, changed_components).overlaps);
        };
        LOOP (u32 waiting = overlapping(); waiting;) {
            const int lane = first_of(waiting);
            const int slot = from_lane(own, lane);
            waiting &= waiting - 1;
            if (!reassign(guide, walk, strip, first + lane, slot, affected, change)) continue;
            changed_components |= module_in(guide, walk, slot);
            const u32 later_lanes = ~1u << lane;
            waiting = overlapping() & later_lanes;
        }
    }
}

// Add this lane's part of the change in score if a module fell apart into singles.
HELPER void add_loss_of(const Guide& guide, const Walk& walk, int slot, Set module, Score& change) {
    const int saving = size_of(module) - 1;
    const int stranded = strandable(guide, module);
    change.operations += lane_index() == 0 ? saving * walk.use[slot] : 0;
    if (stranded == 0) return;
    LOOP (int word = lane_index(); word < guide.plane_words; word += WARP)
        change.shortfall += stranded * __popcll(walk.users[users_of(guide, slot) + word]);
}

// Return the change in score that the staged edits make, after `order_trial`.
// The shortfall leaves out the operations limit.
HELPER Score try_move(const Guide& guide, Walk& walk) {
    Score change = {0, 0};
    Set moved_components = 0;
    walk.changes = 0;
    LOOP (int edit = 0; edit < walk.edits; ++edit) {
        const int slot = leaving(guide, walk)[edit];
        const Set module = module_in(guide, walk, slot);
        moved_components |= module | module_in(guide, walk, walk.first_arrival + edit);
        add_loss_of(guide, walk, slot, module, change);
    }
    LOOP (int strip = 0; strip < strips_of(guide); ++strip) {
        list_users(guide, walk, strip);
        const u64 affected = find_affected(guide, walk, strip);
        if (guide.slots > FEW_SLOTS) strike_idle(guide, walk, affected);
        if (__any_sync(ALL_LANES, affected != 0)) rescore_strip(guide, walk, strip, affected, moved_components, change);
    }
    const i64 shortfall = warp_sum(change.shortfall);
    return {shortfall, warp_sum(change.operations)};
}

// An arrival takes the slot of the module that it replaces, with no users yet.
HELPER void move_in(const Guide& guide, const Walk& walk, int arrival, int slot) {
    const Set leaver = module_in(guide, walk, slot);
    LOOP (int word = lane_index(); word < guide.plane_words; word += WARP) {
        toggle_singles(guide, walk, leaver, word, walk.users[users_of(guide, slot) + word]);
        walk.users[users_of(guide, slot) + word] = 0;
        walk.holders[slot * guide.plane_words + word] = walk.holders[arrival * guide.plane_words + word];
    }
    __syncwarp();  // the old module is read
    store_set(walk.modules + slot * halves_of(guide), module_in(guide, walk, arrival), halves_of(guide));
    if (lane_index() == 0) walk.use[slot] = 0;
}

HELPER int slot_after_move(const Guide& guide, const Walk& walk, int slot) {
    return is_arrival(guide, slot) ? leaving(guide, walk)[slot - walk.first_arrival] : slot;
}

// Make the move that was just tried.
HELPER void accept_move(const Guide& guide, const Walk& walk) {
    LOOP (int edit = 0; edit < walk.edits; ++edit)
        move_in(guide, walk, walk.first_arrival + edit, leaving(guide, walk)[edit]);
    LOOP (int change = 0; change < walk.changes; ++change) {
        const int entry = changed(guide, walk)[change];
        const int trial_slot = entry / strips_of(guide);
        const int word = WARP * (entry % strips_of(guide)) + lane_index();
        const int slot = slot_after_move(guide, walk, trial_slot);
        const u64 before = walk.users[users_of(guide, slot) + word];
        const u64 after = walk.users[walk.trial_words + WARP * change + lane_index()];
        walk.users[users_of(guide, slot) + word] = after;
        toggle_singles(guide, walk, module_in(guide, walk, trial_slot), word, before ^ after);
        const i64 more_use = warp_sum(weight_change(guide, word, after, before));
        if (lane_index() == 0) walk.use[slot] += more_use;
    }
    LOOP (int position = lane_index(); position < guide.slots; position += WARP)
        walk.greedy_order[position] = slot_after_move(guide, walk, trial_order(guide, walk)[position]);
}

HELPER void forget_edits(const Guide& guide, Walk& walk) {
    __syncwarp();  // nobody still reads the edits
    LOOP (int edit = lane_index(); edit < walk.edits; edit += WARP)
        is_leaving(guide, walk)[leaving(guide, walk)[edit]] = 0;
    walk.edits = 0;
    __syncwarp();  // they are gone
}
