// One generation of each walk, by simulated annealing. A thread block takes one walk.
//
// Most moves are refused, so the warps try the next few steps at once, all from the current stock. The first that
// passes on the guide ends the round: all the warps score it on the larger tables, and the steps after it are tried
// again. A step's random numbers depend on its number alone, so this is the very walk that the CPU makes.

enum Verdict { NO_MOVE, REFUSED, PROMISING };

struct Trial {
    Score score;
    int draw;
    Verdict verdict;
};

// What a walk's warps tell each other.
struct Board {
    Score parts[MOST_TRIALS];
    Score scores[MOST_TABLES];
    Score trial_scores[MOST_TABLES];
    Trial trials[MOST_TRIALS];
};

// The stock in some slots of the walk, as the cover reads it.
HELPER WarpStock stock_in(const Tiles& tiles, const Guide& guide, const Walk& walk, const int* slots) {
    return read_stock(tiles, (const u64*)walk.modules, slots, guide.slots);
}

// A stock's score on every `stride`-th tile of a table. The part that has the first tile has the singles' operations.
HELPER Score score_part(const Tiles& tiles, int table, int part, int stride, const WarpStock& stock, LeftPlanes& left) {
    const i64* fields = table_of(tiles, table);
    Score total = {0, 0};
    LOOP (int tile = (int)fields[FIRST_TILE] + part; tile < (int)fields[END_TILE]; tile += stride)
        score_tile(tiles, tile, planes_of(tiles, tile), stock, left, total);
    const i64 shortfall = warp_sum(total.shortfall);
    return {shortfall, warp_sum(total.operations) + (part == 0 ? fields[SINGLES_OPERATIONS] : 0)};
}

// All the warps score one stock, and every thread gets the result.
HELPER Score score_together(const Tiles& tiles, int table, const WarpStock& stock, LeftPlanes& left, Board& board) {
    const int warp = warp_index();
    const Score part = score_part(tiles, table, warp, warp_count(), stock, left);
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

// Go on from where the walk got to, or begin a new one: from a child of two survivors, or a starting stock.
HELPER void set_out(const Populations& populations, const Stocks& stocks, const Guide& guide, Walk& walk,
                    const i64* seed, int individual, const u32* reached) {
    const bool is_new = seed[WALK_AGE] == 0;
    const bool is_child = is_new && individual < seed[CHILDREN];
    const int* ranking = ranking_of(populations, seed);
    if (is_child) {
        const int rank = individual == 0 ? 0 : tournament(walk.stream, populations.survivors);
        reached = (const u32*)encoded_of(stocks, ranking[rank]);
    } else if (is_new) {
        const bool is_leading = seed[GENERATION] == 0 && individual < min(tuning::leading_starts, guide.starting_count);
        const int start = is_leading ? individual : below(walk.stream, guide.starting_count);
        reached = (const u32*)guide.starting_stocks + (i64)start * stocks.size;
    }
    read_walk(guide, walk, reached);
    if (!is_child || free_slots(guide) == 0) return;
    if (heads(walk.stream)) {
        const int mate = ranking[below(walk.stream, populations.survivors)];
        cross_over(guide, walk, encoded_of(stocks, mate));
    }
    if (walk.edits == 0) bulk_edit(guide, walk, tuning::swap_odds_in_a_child);
    if (walk.edits == 0) return;
    order_trial(guide, walk);
    try_move(guide, walk);
    accept_move(guide, walk);
    forget_edits(guide, walk);
}

HELPER double walk_temperature(const Tiles& tiles, const Guide& guide, int last_table, Score score, i64 seed_heat,
                               int individual) {
    const int rung = tuning::heat_ladder - individual % tuning::heat_ladder;
    const i64 heat = seed_heat * rung / tuning::heat_ladder;
    const i64 operations = score.operations * table_of(tiles, last_table)[UNIT];
    const i64 singles_operations = table_of(tiles, tiles.table_count - 1)[SINGLES_OPERATIONS];
    return temperature_for(operations, singles_operations, free_slots(guide), heat);
}

// In a small, narrow stock most modules overlap, and a warp scores it anew sooner than it finds what changed.
HELPER bool scores_afresh(const Guide& guide) { return NARROW && guide.slots <= FEW_SLOTS; }

// One warp judges its staged move on the guide.
HELPER Trial judge_on_guide(const Tiles& tiles, const Guide& guide, Walk& walk, LeftPlanes& left, Score before,
                            double temperature, int draw, bool repairing, bool is_last) {
    order_trial(guide, walk);
    const Score change = scores_afresh(guide) ? Score{0, 0} : try_move(guide, walk);
    Score score = {before.shortfall + change.shortfall, before.operations + change.operations};
    const i64 most_operations = most_operations_on(tiles, 0, is_last, before, threshold_for(temperature, draw));
    // `try_move` knows nothing of the operations limit.
    const bool must_check_limit = guide.most_modules && (repairing || score.operations <= most_operations);
    if (scores_afresh(guide) || must_check_limit)
        score = score_part(tiles, 0, 0, 1, stock_in(tiles, guide, walk, trial_order(guide, walk)), left);
    return {score, draw, passes(score, before, most_operations, draw, repairing, is_last) ? PROMISING : REFUSED};
}

// The first warp whose move passed on the guide, or the number of warps. The moves before it count as evaluations.
HELPER int first_promising(const Board& board, int& evaluations) {
    int warp = 0;
    LOOP (; warp < warp_count() && board.trials[warp].verdict != PROMISING; ++warp)
        evaluations += board.trials[warp].verdict == REFUSED;
    return warp;
}

// All the warps judge one move on the tables after the guide. Returns the last table that it reached.
HELPER int judge_together(const Tiles& tiles, const Guide& guide, const Walk& walk, const int* slots, LeftPlanes& left,
                          Board& board, int last_table, double temperature, bool repairing, Trial& trial) {
    int table = 0;
    while (trial.verdict == PROMISING && table < last_table) {
        if (threadIdx.x == 0) board.trial_scores[table] = trial.score;
        ++table;
        trial.score = score_together(tiles, table, stock_in(tiles, guide, walk, slots), left, board);
        const Score before = board.scores[table];
        const bool is_last = table == last_table;
        const i64 threshold = threshold_for(temperature, trial.draw);
        const i64 most_operations = most_operations_on(tiles, table, is_last, before, threshold);
        if (!passes(trial.score, before, most_operations, trial.draw, repairing, is_last)) trial.verdict = REFUSED;
    }
    return table;
}

// Before sm_75, two thread blocks to a processor would leave too few registers.
#if COMPONENT_LIMIT <= 32 && __CUDA_ARCH__ >= 750
#define RESIDENT_WALKS 2
#else
#define RESIDENT_WALKS 1
#endif

// `planes` and `lists` are room for each thread block's `Walk`.
extern "C" __global__ void __launch_bounds__(MOST_TRIALS * WARP, RESIDENT_WALKS)
    anneal_kernel(int, Populations populations, Stocks stocks, Tiles tiles, Guide guide, const i64* active_seeds,
                  Walks walks, u64* planes, int* lists) {
    extern __shared__ u64 shared_planes[];
    __shared__ Board board;
    const int warp = warp_index();
    const int last_table = walks.last_table;
    const i64* seed = active_seeds + blockIdx.x / walks.per_seed * SEED_FIELDS;
    const int individual = blockIdx.x % walks.per_seed;
    const int row = ranking_of(populations, seed)[populations.survivors + individual];
    u32* reached = (u32*)walks.stocks + (seed[SEED_INDEX] * walks.per_seed + individual) * stocks.size;
    u32* child = (u32*)encoded_of(stocks, row);
    const u64 key = stream_key(seed, individual, FOR_ANNEALING);
    LeftPlanes left(shared_planes, tiles.components);
    Walk walk = find_walk(guide, planes, lists, warp, warp_count());
    walk.stream = key;

    LOOP (int slot = lane_index(); slot < guide.slots; slot += WARP) is_leaving(guide, walk)[slot] = 0;
    if (warp == 0) set_out(populations, stocks, guide, walk, seed, individual, reached);
    __syncthreads();  // the walk has its stock
    Score best = {0, 0};
    LOOP (int table = 0; table <= last_table; ++table) {
        best = score_together(tiles, table, stock_in(tiles, guide, walk, walk.greedy_order), left, board);
        if (threadIdx.x == 0) board.scores[table] = best;
    }
    write_stock(guide, walk, child);
    __syncthreads();  // and its scores

    const double temperature = walk_temperature(tiles, guide, last_table, best, seed[HEAT], individual);
    const i64 life = seed[WALK_LIFE] * walks.steps;
    const i64 steps_left = life - seed[WALK_AGE] * walks.steps;
    int evaluations = 1;
    LOOP (int step = 0; step < walks.steps && free_slots(guide) > 0;) {
        const bool repairing = board.scores[last_table].shortfall > 0;
        const int own_step = step + warp;
        walk.stream = subkey(key, own_step);
        const int draw = cooled_draw(walk.stream, steps_left - own_step, life);
        Trial trial = {{0, 0}, draw, NO_MOVE};
        if (own_step < walks.steps && propose(guide, walk, repairing)) {
            const bool is_last = last_table == 0;
            trial = judge_on_guide(tiles, guide, walk, left, board.scores[0], temperature, draw, repairing, is_last);
        }
        if (lane_index() == 0) board.trials[warp] = trial;
        __syncthreads();  // every warp has its verdict

        const int mover = first_promising(board, evaluations);
        step += mover;
        bool accepted = false;
        if (mover < warp_count()) {
            trial = board.trials[mover];
            const int* slots = trial_order(guide, walk) + (mover - warp) * warp_list_room(guide);
            const int table =
                judge_together(tiles, guide, walk, slots, left, board, last_table, temperature, repairing, trial);
            accepted = trial.verdict == PROMISING;
            step += (int)table_of(tiles, table)[STEPS];
            ++evaluations;
        }
        __syncthreads();  // nobody needs the old scores or the verdicts

        if (accepted) {
            if (warp == mover) {
                if (scores_afresh(guide)) try_move(guide, walk);
                accept_move(guide, walk);
            }
            if (threadIdx.x < last_table) board.scores[threadIdx.x] = board.trial_scores[threadIdx.x];
            if (threadIdx.x == last_table) board.scores[last_table] = trial.score;
            __syncthreads();  // the walk has moved
            if (trial.score < best) {
                best = trial.score;
                write_stock(guide, walk, child);
            }
        }
        forget_edits(guide, walk);
    }

    write_stock(guide, walk, reached);
    const int whole_table = tiles.table_count - 1;
    if (last_table < whole_table) {
        __syncthreads();  // the child is whole, and the walk is saved
        if (warp == 0) read_walk(guide, walk, child);
        __syncthreads();  // the walk has the child's stock
        best = score_together(tiles, whole_table, stock_in(tiles, guide, walk, walk.greedy_order), left, board);
    }
    if (threadIdx.x > 0) return;
    set_score(stocks, row, best);
    populations.identity[row] = UNRECORDED;
    walks.evaluations[blockIdx.x] = evaluations;
}
