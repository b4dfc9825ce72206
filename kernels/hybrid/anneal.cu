// One generation of each walk, by simulated annealing. A thread block takes one walk.
//
// Most moves are refused, so the warps try the next few steps at once, all from the current stock. The first that
// passes on the guide ends the round: all the warps score it on the larger tables, and the steps after it are tried
// again. A step's random numbers depend on its number alone, so this is the very walk that the CPU makes.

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
        const bool is_leading = seed[GENERATION] == 0 && individual < min(tuning::LEADING_STARTS, guide.starting_count);
        const int start = is_leading ? individual : below(walk.stream, guide.starting_count);
        reached = (const u32*)guide.starting_stocks + (seed[FIRST_START] + start) * stocks.size;
    }
    read_walk(guide, walk, reached);
    if (!is_child || free_slots(guide) == 0) return;
    if (heads(walk.stream)) {
        const int mate = ranking[below(walk.stream, populations.survivors)];
        cross_over(guide, walk, encoded_of(stocks, mate));
    }
    if (walk.edits == 0) bulk_edit(guide, walk, tuning::SWAP_ODDS_IN_A_CHILD);
    if (walk.edits == 0) return;
    order_trial(guide, walk);
    try_move(guide, walk);
    accept_move(guide, walk);
    forget_edits(guide, walk);
}

HELPER double walk_temperature(const Tiles& tiles, const Guide& guide, int last_table, Score score, const i64* seed,
                               int individual) {
    const i64 heat = seed[HEAT] - individual % tuning::HEAT_LADDER * seed[HEAT_STEP];
    const i64 operations = score.operations * table_of(tiles, last_table)[UNIT];
    const i64 singles_operations = table_of(tiles, tiles.table_count - 1)[SINGLES_OPERATIONS];
    return temperature_for(operations, singles_operations, free_slots(guide), heat);
}

// These two are looked up at each use, which leaves their registers to the cover.
HELPER int child_row(const Populations& populations, const i64* seed, const Walks& walks) {
    return ranking_of(populations, seed)[populations.survivors + blockIdx.x % walks.per_seed];
}

HELPER u32* reached_stock(const Stocks& stocks, const i64* seed, const Walks& walks) {
    return (u32*)walks.stocks + (seed[SEED_INDEX] * walks.per_seed + blockIdx.x % walks.per_seed) * stocks.size;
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
    __shared__ Board board;
    const int warp = warp_index();
    const int last_table = walks.last_table;
    const i64* seed = active_seeds + blockIdx.x / walks.per_seed * SEED_FIELDS;
    const int individual = blockIdx.x % walks.per_seed;
    const auto child = [&]() { return (u32*)encoded_of(stocks, child_row(populations, seed, walks)); };
    const u64 key = stream_key(seed, individual, FOR_ANNEALING);
    Room room(tiles, SCARCE);
    Walk walk = find_walk(guide, planes, lists, warp, warp_count());
    walk.stream = shared_by_the_warp(key);

    LOOP (int slot = lane_index(); slot < guide.slots; slot += WARP) is_leaving(guide, walk)[slot] = 0;
    if (warp == 0) set_out(populations, stocks, guide, walk, seed, individual, reached_stock(stocks, seed, walks));
    __syncthreads();  // the walk has its stock
    const WarpStock first_stock = stock_in(tiles, guide, walk, walk.greedy_order, room);
    LOOP (int table = 0; table <= last_table; ++table) {
        const Score score = score_together(tiles, table, first_stock, room, board);
        if (threadIdx.x == 0) board.scores[table] = score;
    }
    if (threadIdx.x == 0) {
        board.best = board.scores[last_table];
        board.accepted_moves = 0;
        board.temperature = walk_temperature(tiles, guide, last_table, board.best, seed, individual);
        board.life = seed[WALK_LIFE] * walks.steps;
        board.steps_left = board.life - seed[WALK_AGE] * walks.steps;
    }
    write_stock(guide, walk, child());
    __syncthreads();  // and its scores

    int evaluations = 1;
    LOOP (int step = 0; step < walks.steps && free_slots(guide) > 0;) {
        const bool repairing = board.scores[last_table].shortfall > 0;
        const int own_step = step + warp;
        Stream stream = subkey(key, own_step);
        const int draw = cooled_draw(stream, board.steps_left - own_step, board.life);
        walk.stream = shared_by_the_warp(stream);
        const bool has_a_move = own_step < walks.steps && propose(guide, walk, repairing);
        Trial trial = {{0, 0}, draw, has_a_move ? PROMISING : NO_MOVE};
        const Round round = judge_round(tiles, guide, walk, room, board, last_table, repairing, trial, evaluations);
        const bool has_a_mover = round.mover < warp_count();
        step += round.mover + (has_a_mover ? (int)table_of(tiles, round.table)[STEPS] : 0);
        const bool accepted = trial.verdict == PROMISING;
        const bool is_best = accepted && trial.score < board.best;
        __syncthreads();  // nobody needs the old scores or the verdicts

        if (accepted) {
            if (warp == round.mover) {
                if (scores_afresh(guide)) try_move(guide, walk);
                accept_move(guide, walk);
            }
            if (threadIdx.x <= last_table) board.scores[threadIdx.x] = board.trial_scores[threadIdx.x];
            if (threadIdx.x == 0) ++board.accepted_moves;
            if (threadIdx.x == 0 && is_best) board.best = trial.score;
            __syncthreads();  // the walk has moved
            if (is_best) write_stock(guide, walk, child());
        }
        forget_edits(guide, walk);
    }

    write_stock(guide, walk, reached_stock(stocks, seed, walks));
    Score best = board.best;
    const int whole_table = tiles.table_count - 1;
    if (last_table < whole_table) {
        __syncthreads();  // the child is whole, and the walk is saved
        if (warp == 0) read_walk(guide, walk, child());
        __syncthreads();  // the walk has the child's stock
        best = score_together(tiles, whole_table, stock_in(tiles, guide, walk, walk.greedy_order, room), room, board);
    }
    if (threadIdx.x > 0) return;
    const int row = child_row(populations, seed, walks);
    set_score(stocks, row, best);
    populations.identity[row] = UNRECORDED;
    populations.events[row] = board.accepted_moves;
    walks.evaluations[blockIdx.x] = evaluations;
}
