// The hybrid's diversity control. A block takes one seed.

// How many modules of one stock the other lacks. Both are in greedy order, so one pass finds them.
HELPER int distance_between(const int* one, const int* other, int size, int halves) {
    int shared = 0;
    for (int at = 0, other_at = 0; at < size && other_at < size;) {
        int larger = 0, lower = 0;
        for (int half = 0; half < halves; ++half) {
            const u32 mine = one[at + half], theirs = other[other_at + half];
            larger += __popc(mine) - __popc(theirs);
            if (mine != theirs) lower = mine < theirs ? 1 : -1;
        }
        const int ahead = larger ? larger : lower;
        shared += ahead == 0;
        at += ahead >= 0 ? halves : 0;
        other_at += ahead <= 0 ? halves : 0;
    }
    return size / halves - shared;
}

HELPER int beaten_rival(const Pool& pool, const Stocks& stocks, const int* order, const int* distances, int child,
                        int radius) {
    int nearest = 0, worst = 0;
    for (int rank = 0; rank < pool.survivors; ++rank) {
        if (distances[rank] < distances[nearest]) nearest = rank;
        if (!(score_of(stocks, order[rank]) < score_of(stocks, order[worst]))) worst = rank;
    }
    const int rival = distances[nearest] <= radius ? nearest : worst;
    return score_of(stocks, child) < score_of(stocks, order[rival]) ? rival : -1;
}

// A child competes with its nearest relative if it has one, and otherwise with the worst stock.
extern "C" __global__ void __launch_bounds__(MOST_THREADS)
    replace_relatives_kernel(int, Pool pool, Stocks stocks, const i64* lanes, Walks walks, int words, int radius) {
    __shared__ int distances[MOST_SURVIVORS];
    const i64* lane = lanes + blockIdx.x * LANE_FIELDS;
    int* order = order_of(pool, lane);
    for (int individual = 0; individual < walks.per_seed; ++individual) {
        const int child = order[pool.survivors + individual];
        const bool fresh = lane[RENEWAL] == KEEP_NONE || (lane[RENEWAL] == KEEP_BEST && individual > 0);
        for (int rank = threadIdx.x; rank < pool.survivors && !fresh; rank += blockDim.x)
            distances[rank] = distance_between(genes_of(stocks, order[rank]), genes_of(stocks, child), stocks.size, 2 * words);
        __syncthreads();  // every survivor is measured
        if (threadIdx.x == 0) {
            status_of(pool, lane)[EVALUATIONS] += walks.tried[blockIdx.x * walks.per_seed + individual];
            const int rival = fresh ? individual : beaten_rival(pool, stocks, order, distances, child, radius);
            if (rival >= 0) {
                order[pool.survivors + individual] = order[rival];
                order[rival] = child;
            }
        }
        __syncthreads();  // the child has its place
    }
}
