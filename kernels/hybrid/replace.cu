// The hybrid's diversity control, a form of crowding. A thread block takes one seed.

const int NO_RIVAL = -1;

// Positive if the first module goes before the second in greedy order, negative if after, and zero if they are equal.
HELPER int lead_over(const int* one, const int* other, int halves) {
    int by_size = 0;
    int by_number = 0;
    LOOP (int half = 0; half < halves; ++half) {
        const u32 mine = one[half];
        const u32 theirs = other[half];
        by_size += __popc(mine) - __popc(theirs);
        if (mine != theirs) by_number = mine < theirs ? 1 : -1;
    }
    return by_size ? by_size : by_number;
}

// Count the modules of one stock that the other lacks. Both are in greedy order, so one merging pass finds them.
HELPER int distance_between(const int* one, const int* other, int size, int halves) {
    int at = 0;
    int other_at = 0;
    int shared = 0;
    while (at < size && other_at < size) {
        const int lead = lead_over(one + at, other + other_at, halves);
        if (lead == 0) ++shared;
        if (lead >= 0) at += halves;
        if (lead <= 0) other_at += halves;
    }
    return size / halves - shared;
}

HELPER int beaten_rival(const Populations& populations, const Stocks& stocks, const int* ranking, const int* distances,
                        int child, int radius) {
    int nearest = 0;
    int worst = 0;
    for (int rank = 0; rank < populations.survivors; ++rank) {
        if (distances[rank] < distances[nearest]) nearest = rank;
        if (!(score_of(stocks, ranking[rank]) < score_of(stocks, ranking[worst]))) worst = rank;
    }
    const int rival = distances[nearest] <= radius ? nearest : worst;
    return score_of(stocks, child) < score_of(stocks, ranking[rival]) ? rival : NO_RIVAL;
}

// A child competes with its nearest relative if it has one, and otherwise with the worst stock.
extern "C" __global__ void __launch_bounds__(MOST_THREADS)
    replace_relatives_kernel(int, Populations populations, Stocks stocks, const i64* active_seeds, Walks walks,
                             int words, int radius) {
    __shared__ int distances[MOST_SURVIVORS];
    const i64* seed = active_seeds + blockIdx.x * SEED_FIELDS;
    int* ranking = ranking_of(populations, seed);
    for (int individual = 0; individual < walks.per_seed; ++individual) {
        const int child = ranking[populations.survivors + individual];
        const bool is_renewed = seed[RENEWAL] == RENEW_ALL || (seed[RENEWAL] == RENEW_ALL_BUT_BEST && individual > 0);
        if (!is_renewed) {
            for (int rank = threadIdx.x; rank < populations.survivors; rank += blockDim.x) {
                const int* survivor = encoded_of(stocks, ranking[rank]);
                distances[rank] = distance_between(survivor, encoded_of(stocks, child), stocks.size, 2 * words);
            }
        }
        __syncthreads();  // every survivor is measured
        if (threadIdx.x == 0) {
            status_of(populations, seed)[EVALUATIONS] += walks.evaluations[blockIdx.x * walks.per_seed + individual];
            const int rival =
                is_renewed ? individual : beaten_rival(populations, stocks, ranking, distances, child, radius);
            if (rival != NO_RIVAL) {
                ranking[populations.survivors + individual] = ranking[rival];
                ranking[rival] = child;
            }
        }
        __syncthreads();  // the child has its place
    }
}
