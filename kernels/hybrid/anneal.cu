// The hybrid's local search: a short annealing of each child. A block takes one child.
//
// Most moves are refused, so the warps try the next few steps at once, all from the current stock. The first that
// is accepted ends the round, and the steps after it are tried again. A step's random numbers depend on its number
// alone, so this is the very walk that the CPU makes one step at a time.

const int MOST_WARPS = MOST_THREADS / WARP;

// A fraction of what one free module is worth, per unit of luck.
// Floats are only multiplied and divided here, which every device rounds alike.
HELPER double temperature(i64 cost, i64 singles_cost, int free_size, int coolness) {
    const i64 worth = max(max(min(cost, singles_cost - cost), singles_cost / 64), 1ll);
    return (double)worth / (double)((i64)max(free_size, 1) * 256 << (LEAST_COOLNESS + coolness));
}

// The next random number of a step: how far uphill it may go.
HELPER int draw_luck(Stream& stream, int step, int steps) {
    return (int)((i64)exponential(stream) * (steps - step) / steps);
}

HELPER bool passes(const Tiles& tiles, int table, Score score, Score before, bool repairing, double heat, int luck) {
    // A feasible walk stays feasible.
    const i64 slack = before.shortfall ? (before.shortfall + 16) * luck >> 13 : 0;
    if (score.shortfall > before.shortfall + slack) return false;
    if (repairing && (table < tiles.table_count - 1 || score.shortfall != before.shortfall)) return true;
    const double uphill = heat * (double)luck;
    const i64 allowed = uphill < (double)LARGEST_ALLOWANCE ? (i64)uphill : LARGEST_ALLOWANCE;
    return score.cost <= before.cost + allowed / table_of(tiles, table)[UNIT] + table_of(tiles, table)[MARGIN];
}

// A stock's score on every `stride`-th tile of a table. The part that has the first tile has the base cost.
HELPER Score score_part(const Tiles& tiles, int table, int part, int stride, const WarpStock& stock, LeftPlanes& left) {
    const i64* fields = table_of(tiles, table);
    Score total = {0, 0};
    for (int tile = (int)fields[FIRST_TILE] + part; tile < (int)fields[END_TILE]; tile += stride)
        score_tile(tiles, tile, planes_of(tiles, tile), stock, left, total);
    const i64 shortfall = warp_sum(total.shortfall);
    return {shortfall, warp_sum(total.cost) + (part == 0 ? fields[SINGLES_COST] : 0)};
}

// The whole block scores one stock, and every thread gets the result.
HELPER Score score_together(const Tiles& tiles, int table, const WarpStock& stock, LeftPlanes& left, Score* parts) {
    const int warp = threadIdx.x / WARP, warps = blockDim.x / WARP;
    const Score part = score_part(tiles, table, warp, warps, stock, left);
    if (lane_index() == 0) parts[warp] = part;
    __syncthreads();  // every part is in
    Score total = {0, 0};
    for (int other = 0; other < warps; ++other) {
        total.shortfall += parts[other].shortfall;
        total.cost += parts[other].cost;
    }
    __syncthreads();  // the parts may be overwritten
    return total;
}

HELPER void copy_together(int* target, const int* source, int count, int first, int stride) {
    for (int position = first; position < count; position += stride) target[position] = source[position];
}

enum Verdict { NO_MOVE, REFUSED, PROMISING };

// `walks` has room for the current stock and one candidate a warp, for each child.
extern "C" __global__ void __launch_bounds__(MOST_THREADS, NARROW ? 2 : 1)
    anneal_kernel(int, Pool pool, Stocks stocks, Tiles tiles, GenePool gene_pool, const i64* lanes, const int* rows,
                  int* tried, int steps, int* walks) {
    extern __shared__ u32 shared_planes[];
    __shared__ Score parts[MOST_WARPS], first_scores[MOST_WARPS], scores[MOST_TABLES], new_scores[MOST_TABLES];
    __shared__ int lucks[MOST_WARPS], verdicts[MOST_WARPS];
    const int item = blockIdx.x, warp = threadIdx.x / WARP, warps = blockDim.x / WARP;
    const int row = rows[item], size = stocks.size, whole = tiles.table_count - 1;
    int* current = walks + (i64)item * (warps + 1) * size;
    int* candidate = current + (warp + 1) * size;
    LeftPlanes left(shared_planes, tiles.components);

    copy_together(current, genes_of(stocks, row), size, threadIdx.x, blockDim.x);
    Score best = {0, 0};
    for (int table = 0; table <= whole; ++table) {
        const WarpStock child = read_stock(tiles, gene_pool.modules, genes_of(stocks, row), size);
        best = score_together(tiles, table, child, left, parts);
        if (threadIdx.x == 0) scores[table] = best;
    }
    __syncthreads();  // the walk has its start

    const u64 key = stream_key(lanes + item / pool.survivors * LANE_FIELDS, item % pool.survivors, FOR_ANNEALING);
    Stream stream = key;
    const int free_size = size - gene_pool.pinned_count, coolness = below(stream, COOLNESS_LEVELS);
    const double heat = temperature(best.cost, table_of(tiles, whole)[SINGLES_COST], free_size, coolness);
    int evaluations = 1;
    for (int step = 0; step < steps && free_size > 0;) {
        const bool repairing = scores[whole].shortfall > 0;
        copy_together(candidate, current, size, lane_index(), WARP);
        __syncwarp();  // the copy is whole
        bool moved = false;
        if (lane_index() == 0 && step + warp < steps) {
            stream = subkey(key, step + warp);
            lucks[warp] = draw_luck(stream, step + warp, steps);
            moved = propose(gene_pool, current, candidate, size, repairing, stream);
        }
        __syncwarp();  // the move is made
        moved = __any_sync(ALL_LANES, moved);
        Score score = {0, 0};
        if (moved) score = score_part(tiles, 0, 0, 1, read_stock(tiles, gene_pool.modules, candidate, size), left);
        if (lane_index() == 0) {
            first_scores[warp] = score;
            verdicts[warp] = !moved                                                            ? NO_MOVE
                             : passes(tiles, 0, score, scores[0], repairing, heat, lucks[warp]) ? PROMISING
                                                                                               : REFUSED;
        }
        __syncthreads();  // every warp has its verdict

        int turn = 0;
        bool accepted = false;
        for (; turn < warps && !accepted; ++turn) {
            evaluations += verdicts[turn] != NO_MOVE;
            accepted = verdicts[turn] == PROMISING;
            score = first_scores[turn];
            for (int table = 1; table <= whole && accepted; ++table) {
                const WarpStock stock = read_stock(tiles, gene_pool.modules, current + (turn + 1) * size, size);
                score = score_together(tiles, table, stock, left, parts);
                if (threadIdx.x == 0) new_scores[table] = score;
                accepted = passes(tiles, table, score, scores[table], repairing, heat, lucks[turn]);
            }
        }
        step += turn;
        __syncthreads();  // nobody needs the old scores

        if (accepted) {
            const int* chosen = current + turn * size;
            copy_together(current, chosen, size, threadIdx.x, blockDim.x);
            if (!(best < score)) {
                best = score;
                copy_together(genes_of(stocks, row), chosen, size, threadIdx.x, blockDim.x);
            }
            if (threadIdx.x == 0) {
                scores[0] = first_scores[turn - 1];
                for (int table = 1; table <= whole; ++table) scores[table] = new_scores[table];
            }
            __syncthreads();  // the walk has moved
        }
    }
    if (threadIdx.x > 0) return;
    set_score(stocks, row, best);
    write_row(pool, row, genes_of(stocks, row), size);
    tried[item] = evaluations;
}
