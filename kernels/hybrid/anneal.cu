// One generation of each walk. A block takes one walk.
//
// Most moves are refused, so the warps try the next few steps at once, all from the current stock. The first that
// passes on the guide ends the round: the whole block scores it on the larger tables, and the steps after it are tried
// again. A step's random numbers depend on its number alone, so this is the very walk that the CPU makes.

enum Verdict { NO_MOVE, REFUSED, PROMISING };

struct Trial {
    Score score;
    int luck;
    Verdict verdict;
};

// What one unit of luck may cost. Floats are only multiplied and divided here, which every device rounds alike.
HELPER double temperature(i64 cost, i64 singles_cost, int free_size, i64 heat) {
    const i64 worth = max(max(min(cost, singles_cost - cost), singles_cost / 64), 1ll);
    return (double)worth * (double)heat / (double)((i64)max(free_size, 1) * 256 * FULL_HEAT);
}

HELPER i64 cost_limit(const Tiles& tiles, int table, int depth, i64 cost, double degree, int luck) {
    const double uphill = degree * (double)luck;
    const i64 allowed = uphill < (double)LARGEST_ALLOWANCE ? (i64)uphill : LARGEST_ALLOWANCE;
    return cost + allowed / table_of(tiles, table)[UNIT] + (table < depth ? table_of(tiles, table)[MARGIN] : 0);
}

HELPER bool passes(Score score, Score before, i64 limit, int luck, bool repairing, bool is_last) {
    // A feasible walk stays feasible.
    const i64 slack = before.shortfall ? (before.shortfall + 16) * luck >> 13 : 0;
    const bool cost_decides = !repairing || (is_last && score.shortfall == before.shortfall);
    return score.shortfall <= before.shortfall + slack && !(cost_decides && score.cost > limit);
}

// A stock's score on every `stride`-th tile of a table. The part that has the first tile has the base cost.
HELPER Score score_part(const Tiles& tiles, int table, int part, int stride, const WarpStock& stock, LeftPlanes& left) {
    const i64* fields = table_of(tiles, table);
    Score total = {0, 0};
    LOOP (int tile = (int)fields[FIRST_TILE] + part; tile < (int)fields[END_TILE]; tile += stride)
        score_tile(tiles, tile, planes_of(tiles, tile), stock, left, total);
    const i64 shortfall = warp_sum(total.shortfall);
    return {shortfall, warp_sum(total.cost) + (part == 0 ? fields[SINGLES_COST] : 0)};
}

// The whole block scores one stock, and every thread gets the result.
HELPER Score score_together(const Tiles& tiles, int table, const WarpStock& stock, LeftPlanes& left, Score* parts) {
    const int warp = warp_index(), warps = blockDim.x / WARP;
    const Score part = score_part(tiles, table, warp, warps, stock, left);
    if (lane_index() == 0) parts[warp] = part;
    __syncthreads();  // every part is in
    Score total = {0, 0};
    LOOP (int other = 0; other < warps; ++other) {
        total.shortfall += parts[other].shortfall;
        total.cost += parts[other].cost;
    }
    __syncthreads();  // the parts may be overwritten
    return total;
}

// Go on from where the walk got to, or begin a new one: a child of two survivors, or a template.
HELPER void set_out(const Pool& pool, const Stocks& stocks, const Guide& guide, Walk& walk, const i64* lane,
                    int individual, const u32* reached) {
    const bool is_new = lane[AGE] == 0, is_child = individual < lane[CHILDREN];
    const int* order = order_of(pool, lane);
    if (is_new && is_child) {
        reached = (const u32*)genes_of(stocks, order[individual ? favour_low(walk.stream, pool.survivors) : 0]);
    } else if (is_new) {
        const bool leads = lane[GENERATION] == 0 && individual < min(2, guide.template_count);
        reached = (const u32*)guide.templates + (i64)(leads ? individual : below(walk.stream, guide.template_count)) * stocks.size;
    }
    read_walk(guide, walk, reached);
    if (!is_new || !is_child || free_slots(guide) == 0) return;
    if (below(walk.stream, 2)) graft(guide, walk, genes_of(stocks, order[below(walk.stream, pool.survivors)]));
    if (walk.edits == 0) edit_family(guide, walk, 8);
    if (walk.edits == 0) return;
    order_trial(guide, walk);
    try_move(guide, walk);
    keep(guide, walk);
    forget_edits(guide, walk);
}

// Before sm_75, two blocks to a processor would leave too few registers.
#if COMPONENT_LIMIT <= 32 && __CUDA_ARCH__ >= 750
#define RESIDENT_WALKS 2
#else
#define RESIDENT_WALKS 1
#endif

// `planes` and `lists` are room for each block's `Walk`.
extern "C" __global__ void __launch_bounds__(MOST_TRIALS * WARP, RESIDENT_WALKS)
    anneal_kernel(int, Pool pool, Stocks stocks, Tiles tiles, Guide guide, const i64* lanes, Walks walks, u64* planes,
                  int* lists) {
    extern __shared__ u64 shared_planes[];
    __shared__ Score parts[MOST_TRIALS], scores[MOST_TABLES], new_scores[MOST_TABLES];
    __shared__ Trial trials[MOST_TRIALS];
    const int warp = warp_index(), warps = blockDim.x / WARP, individual = blockIdx.x % walks.per_seed;
    const int depth = walks.depth, whole = tiles.table_count - 1;
    const i64* lane = lanes + blockIdx.x / walks.per_seed * LANE_FIELDS;
    const int row = order_of(pool, lane)[pool.survivors + individual];
    u32* reached = (u32*)walks.stocks + (lane[SLOT] * walks.per_seed + individual) * stocks.size;
    u32* child = (u32*)genes_of(stocks, row);
    LeftPlanes left(shared_planes, tiles.components);
    Walk walk = find_walk(guide, planes, lists, warp, warps);
    const auto listed = [&](const int* order) { return read_stock(tiles, (const u64*)walk.modules, order, guide.slots); };

    LOOP (int slot = lane_index(); slot < guide.slots; slot += WARP) is_leaving(guide, walk)[slot] = 0;
    const u64 key = walk.stream = stream_key(lane, individual, FOR_ANNEALING);
    if (warp == 0) set_out(pool, stocks, guide, walk, lane, individual, reached);
    __syncthreads();  // the walk has its stock
    Score best = {0, 0};
    LOOP (int table = 0; table <= depth; ++table) {
        best = score_together(tiles, table, listed(walk.order), left, parts);
        if (threadIdx.x == 0) scores[table] = best;
    }
    write_stock(guide, walk, child);
    __syncthreads();  // and its scores

    // The walks of a seed are a ladder of heats, because no one heat suits every problem.
    const double degree = temperature(best.cost * table_of(tiles, depth)[UNIT], table_of(tiles, whole)[SINGLES_COST],
                                      free_slots(guide), lane[HEAT] * (4 - individual % 4) / 4);
    const i64 life = lane[LIFE] * walks.steps, lived = lane[AGE] * walks.steps;
    // In a small, narrow stock most modules overlap, and a warp scores it anew sooner than it finds what changed.
    const bool scores_afresh = NARROW && guide.slots <= FEW_SLOTS;
    int evaluations = 1;
    LOOP (int step = 0; step < walks.steps && free_slots(guide) > 0;) {
        const bool repairing = scores[depth].shortfall > 0;
        Trial trial = {{0, 0}, 0, NO_MOVE};
        walk.stream = subkey(key, step + warp);
        trial.luck = (int)(exponential(walk.stream) * (life - lived - step - warp) / life);
        if (step + warp < walks.steps && propose(guide, walk, repairing)) {
            order_trial(guide, walk);
            const Score change = scores_afresh ? Score{0, 0} : try_move(guide, walk);
            const i64 limit = cost_limit(tiles, 0, depth, scores[0].cost, degree, trial.luck);
            trial.score = {scores[0].shortfall + change.shortfall, scores[0].cost + change.cost};
            if (scores_afresh || (guide.most_modules && (repairing || trial.score.cost <= limit)))
                trial.score = score_part(tiles, 0, 0, 1, listed(trial_order(guide, walk)), left);
            trial.verdict = passes(trial.score, scores[0], limit, trial.luck, repairing, depth == 0) ? PROMISING : REFUSED;
        }
        if (lane_index() == 0) trials[warp] = trial;
        __syncthreads();  // every warp has its verdict

        int turn = 0;
        LOOP (; turn < warps && trials[turn].verdict != PROMISING; ++turn) evaluations += trials[turn].verdict == REFUSED;
        step += turn;
        bool accepted = turn < warps;
        if (accepted) {
            trial = trials[turn];
            const int* order = trial_order(guide, walk) + (turn - warp) * warp_list_room(guide);
            int table = 0;
            while (accepted && table < depth) {
                if (threadIdx.x == 0) new_scores[table] = trial.score;
                ++table;
                trial.score = score_together(tiles, table, listed(order), left, parts);
                const i64 limit = cost_limit(tiles, table, depth, scores[table].cost, degree, trial.luck);
                accepted = passes(trial.score, scores[table], limit, trial.luck, repairing, table == depth);
            }
            step += (int)table_of(tiles, table)[WORK];
            ++evaluations;
        }
        __syncthreads();  // nobody needs the old scores or the verdicts

        if (accepted) {
            if (warp == turn && scores_afresh) try_move(guide, walk);
            if (warp == turn) keep(guide, walk);
            if (threadIdx.x <= depth) scores[threadIdx.x] = threadIdx.x < depth ? new_scores[threadIdx.x] : trial.score;
            __syncthreads();  // the walk has moved
            if (trial.score < best) {
                best = trial.score;
                write_stock(guide, walk, child);
            }
        }
        forget_edits(guide, walk);
    }
    write_stock(guide, walk, reached);
    if (depth < whole) {
        __syncthreads();  // the child is whole, and the walk is saved
        if (warp == 0) read_walk(guide, walk, child);
        __syncthreads();  // the walk has the child's stock
        best = score_together(tiles, whole, listed(walk.order), left, parts);
    }
    if (threadIdx.x > 0) return;
    set_score(stocks, row, best);
    pool.identity[row] = -1;
    walks.tried[blockIdx.x] = evaluations;
}
