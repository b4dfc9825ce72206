// Judge a staged move: on the guide by its own warp, and if it passes, on the larger tables by all the warps.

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

// All the warps score one stock, and every thread gets the result.
HELPER Score score_together(const Tiles& tiles, int table, const WarpStock& stock, Room& room, Board& board) {
    const int warp = warp_index();
    const Score part = score_part(tiles, table, warp, warp_count(), stock, room);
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

// In a small, narrow stock most modules overlap, and a warp scores it anew sooner than it finds what changed.
HELPER bool scores_afresh(const Guide& guide) { return NARROW && guide.slots <= FEW_SLOTS; }

// One warp judges its staged move on the guide.
HELPER Trial judge_on_guide(const Tiles& tiles, const Guide& guide, Walk& walk, Room& room, const Board& board,
                            int draw, bool repairing, bool is_last) {
    order_trial(guide, walk);
    const Score before = board.scores[0];
    const Score change = scores_afresh(guide) ? Score{0, 0} : try_move(guide, walk);
    Score score = {before.shortfall + change.shortfall, before.operations + change.operations};
    const auto affordable = [&]() {
        return is_affordable(tiles, 0, is_last, score, before, threshold_for(board.temperature, draw));
    };
    // `try_move` knows nothing of the operations limit.
    if (scores_afresh(guide) || (guide.most_modules && (repairing || affordable())))
        score = score_part(tiles, 0, 0, 1, stock_in(tiles, guide, walk, trial_order(guide, walk), room), room);
    return {score, draw, passes(score, before, affordable(), draw, repairing, is_last) ? PROMISING : REFUSED};
}

// The first warp whose move passed on the guide, or the number of warps. The moves before it count as evaluations.
HELPER int first_promising(const Board& board, int& evaluations) {
    int warp = 0;
    LOOP (; warp < warp_count() && board.trials[warp].verdict != PROMISING; ++warp)
        evaluations += board.trials[warp].verdict == REFUSED;
    return warp;
}

// All the warps judge one move on the tables after the guide. Returns the last table that it reached.
HELPER int judge_together(const Tiles& tiles, const Guide& guide, const Walk& walk, const int* slots, Room& room,
                          Board& board, int last_table, bool repairing, Trial& trial) {
    if (last_table == 0) return 0;
    const WarpStock stock = stock_in(tiles, guide, walk, slots, room);
    int table = 0;
    while (trial.verdict == PROMISING && table < last_table) {
        if (threadIdx.x == 0) board.trial_scores[table] = trial.score;
        ++table;
        trial.score = score_together(tiles, table, stock, room, board);
        const Score before = board.scores[table];
        const bool is_last = table == last_table;
        const i64 threshold = threshold_for(board.temperature, trial.draw);
        const bool affordable = is_affordable(tiles, table, is_last, trial.score, before, threshold);
        if (!passes(trial.score, before, affordable, trial.draw, repairing, is_last)) trial.verdict = REFUSED;
    }
    return table;
}
