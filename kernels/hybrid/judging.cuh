// Judge staged moves: each on the guide by its own warp, and the first that passes on the larger tables by them all.
//
// A step runs through more code than a processor's instruction cache holds, and fetching it is what limits the walk.
// So the code that every step runs is inlined just once, even where two calls would read better.

enum Verdict { NO_MOVE, REFUSED, PROMISING };

struct Trial {
    Score score;
    int draw;
    Verdict verdict;
};

// What a walk's warps tell each other, and what they all need but have no registers to keep.
struct Board {
    Score parts[MOST_TRIALS];
    Score scores[MOST_TABLES];
    Score trial_scores[MOST_TABLES];
    Trial trials[MOST_TRIALS];
    Score best;
    double temperature;
    i64 life;        // in steps
    i64 steps_left;  // of it, when the generation began
    int accepted_moves;
};

// The stock in some slots of the walk, as the cover reads it. It stands until the next is read into the room.
HELPER WarpStock stock_in(const Tiles& tiles, const Guide& guide, const Walk& walk, const int* slots, Room& room) {
    return read_stock(tiles, (const u64*)walk.modules, slots, guide.slots, room);
}

// Add up the parts of a score that the warps have made. Every thread gets the result.
HELPER Score sum_of_parts(Score part, Board& board) {
    const int warp = warp_index();
    if (lane_index() == 0) board.parts[warp] = part;
    __syncthreads();  // every part is in
    Score total = {0, 0};
    LOOP (int other = 0; other < warp_count(); ++other) {
        total.shortfall += board.parts[other].shortfall;
        total.operations += board.parts[other].operations;
    }
    __syncthreads();  // the parts may be overwritten
    return total;
}

// All the warps score one stock.
HELPER Score score_together(const Tiles& tiles, int table, const WarpStock& stock, Room& room, Board& board) {
    return sum_of_parts(score_part(tiles, table, warp_index(), warp_count(), stock, room), board);
}

// In a small, narrow stock most modules overlap, and a warp scores it anew sooner than it finds what changed.
HELPER bool scores_afresh(const Guide& guide) { return NARROW && guide.slots <= FEW_SLOTS; }

HELPER bool can_afford(const Tiles& tiles, const Board& board, int table, bool is_last, const Trial& trial) {
    const i64 threshold = threshold_for(board.temperature, trial.draw);
    return is_affordable(tiles, table, is_last, trial.score, board.scores[table], threshold);
}

// Score a staged move on the guide by what it changes, where that pays. Returns whether it still needs the cover.
HELPER bool rescore_on_guide(const Tiles& tiles, const Guide& guide, Walk& walk, const Board& board, bool is_last,
                             bool repairing, Trial& trial) {
    order_trial(guide, walk);
    if (scores_afresh(guide)) return true;
    const Score change = try_move(guide, walk);
    trial.score = {board.scores[0].shortfall + change.shortfall, board.scores[0].operations + change.operations};
    // `try_move` knows nothing of the operations limit.
    return guide.most_modules && (repairing || agreed(can_afford(tiles, board, 0, is_last, trial)));
}

// The first warp whose move passed on the guide, or the number of warps. The moves up to it count as evaluations.
HELPER int first_promising(int own_warp, const Trial& own, Board& board, int& evaluations) {
    if (lane_index() == 0) board.trials[own_warp] = own;
    __syncthreads();  // every warp has its verdict
    const Verdict verdict = lane_index() < warp_count() ? board.trials[lane_index()].verdict : PROMISING;
    const int warp = first_of(__ballot_sync(ALL_LANES, verdict == PROMISING));
    const int last_counted = min(warp, warp_count() - 1);
    evaluations += __popc(__ballot_sync(ALL_LANES, verdict != NO_MOVE && lane_index() <= last_counted));
    return warp;
}

// How a round of moves ended.
struct Round {
    int mover;  // the warp whose move passed on the guide, or the number of warps
    int table;  // the last that its move reached
};

// Judge each warp's trial. If one passes on the guide, it takes the place of them all, and goes on to larger tables.
HELPER Round judge_round(const Tiles& tiles, const Guide& guide, Walk& walk, Room& room, Board& board, int last_table,
                         bool repairing, Trial& trial, int& evaluations) {
    const int warp = warp_index();
    const bool needs_cover =
        trial.verdict == PROMISING && rescore_on_guide(tiles, guide, walk, board, last_table == 0, repairing, trial);
    int mover = warp;
    LOOP (int table = 0;; ++table) {
        const bool is_shared = table > 0;
        const bool is_last = table == last_table;
        if (is_shared || needs_cover) {
            const int* slots = trial_order(guide, walk) + (mover - warp) * warp_list_room(guide);
            const WarpStock stock = stock_in(tiles, guide, walk, slots, room);
            trial.score = score_part(tiles, table, is_shared ? warp : 0, is_shared ? warp_count() : 1, stock, room);
        }
        if (is_shared) trial.score = sum_of_parts(trial.score, board);
        if (trial.verdict == PROMISING) {
            const bool affordable = can_afford(tiles, board, table, is_last, trial);
            const bool passed = passes(trial.score, board.scores[table], affordable, trial.draw, repairing, is_last);
            trial.verdict = agreed(passed) ? PROMISING : REFUSED;
        }
        if (!is_shared) {
            mover = first_promising(warp, trial, board, evaluations);
            if (mover == warp_count()) return {mover, table};
            trial = board.trials[mover];
        }
        if (threadIdx.x == 0) board.trial_scores[table] = trial.score;
        if (is_last || trial.verdict == REFUSED) return {mover, table};
    }
}
