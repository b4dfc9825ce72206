// The bit-sliced greedy cover. A warp takes one stock and one tile of 1,024 products, 32 a lane.
//
// Every branch depends on the stock or the tile alone, so the lanes never diverge. A module of k components saves
// k - 1 operations wherever it fits, and the cost is that of single components less the weighted savings.

const int COUNTER_BITS = COMPONENT_LIMIT <= 32 ? 5 : COMPONENT_LIMIT <= 128 ? 7 : 9;

// What is left of each component, for one lane's products.
#if COMPONENT_LIMIT <= 32
struct LeftPlanes {
    u32* first;
    HELPER LeftPlanes(u32* shared_planes, int components)
        : first(shared_planes + threadIdx.x / WARP * components * WARP + threadIdx.x % WARP) {}
    HELPER u32& operator[](int component) { return first[component * WARP]; }
};
#else
// Too large for shared memory. Local memory is cached, and coalesces because the lanes use the same index.
struct LeftPlanes {
    u32 planes[COMPONENT_LIMIT];
    HELPER LeftPlanes(u32*, int) {}
    HELPER u32& operator[](int component) { return planes[component]; }
};
#endif

// A stock as a warp holds it.
struct WarpStock {
    const int* genes;
    const u32* modules;
    int size;
    Set touched;    // Components outside this set can neither save nor fail.
    Set unstocked;  // Components with no single module.
};

HELPER int half_count(const Tiles& tiles) { return in_use(tiles.halves); }

HELPER u32 warp_union(u32 set) {
    for (int distance = WARP / 2; distance > 0; distance /= 2) set |= __shfl_xor_sync(ALL_LANES, set, distance);
    return set;
}

HELPER int module_size(const Tiles& tiles, const u32* module) {
    int size = 0;
    for (int half = 0; half < half_count(tiles); ++half) size += __popc(module[half]);
    return size;
}

HELPER WarpStock read_stock(const Tiles& tiles, const u64* modules, const int* genes, int size) {
    WarpStock stock = {genes, (const u32*)modules, size, 0, 0};
    for (int half = 0; half < half_count(tiles); ++half) {
        u32 singles = tiles.singles[half], assembled = 0;
        for (int position = lane_index(); position < size; position += WARP) {
            const u32* module = stock.modules + (i64)genes[position] * tiles.halves;
            const bool is_single = (module[half] & (module[half] - 1)) == 0 && module_size(tiles, module) == 1;
            singles |= is_single ? module[half] : 0;
            assembled |= is_single ? 0 : module[half];
        }
        const int count = max(0, min(32, tiles.components - 32 * half));
        const u32 unstocked = (u32)((1ull << count) - 1) & ~warp_union(singles);
        const u32 touched = unstocked | warp_union(assembled);
        if (NARROW || lane_index() == half) {
            stock.touched = touched;
            stock.unstocked = unstocked;
        }
    }
    return stock;
}

// Use one module wherever it fits. `first_half` is the whole module in a narrow problem.
HELPER void apply_module(const Tiles& tiles, const u32* module, u32 first_half, LeftPlanes& left,
                         u32 (&saved)[COUNTER_BITS]) {
    u32 fits = ~0u;
    for (int half = 0; half < half_count(tiles); ++half)
        for (u32 rest = NARROW ? first_half : module[half]; rest;) fits &= left[32 * half + take_highest(rest)];
    if (!__any_sync(ALL_LANES, fits != 0)) return;
    for (int half = 0; half < half_count(tiles); ++half)
        for (u32 rest = NARROW ? first_half : module[half]; rest;) left[32 * half + take_highest(rest)] ^= fits;
    const int saving = (NARROW ? __popc(first_half) : module_size(tiles, module)) - 1;
    u32 carry = 0;
#pragma unroll
    for (int bit = 0; bit < COUNTER_BITS; ++bit) {
        const u32 addend = saving >> bit & 1 ? fits : 0, before = saved[bit];
        saved[bit] = before ^ addend ^ carry;
        carry = (before & addend) | (carry & (before | addend));
    }
}

// The sum of a bit-sliced counter over the chosen products.
HELPER int counter_sum(const u32 (&counter)[COUNTER_BITS], u32 chosen) {
    int sum = 0;
#pragma unroll
    for (int bit = 0; bit < COUNTER_BITS; ++bit) sum += __popc(counter[bit] & chosen) << bit;
    return sum;
}

// The operations over the limit: quota minus saving where that is positive, by bit-sliced subtraction.
HELPER int excess_operations(const Tiles& tiles, int tile, u32 (&saved)[COUNTER_BITS]) {
    const u32* quotas = tiles.quota_planes + (i64)tile * tiles.quota_bits * WARP + lane_index();
    u32 borrow = 0;
#pragma unroll
    for (int bit = 0; bit < COUNTER_BITS; ++bit) {
        const u32 quota = bit < tiles.quota_bits ? quotas[bit * WARP] : 0, saving = saved[bit];
        saved[bit] = quota ^ saving ^ borrow;
        borrow = (~quota & (saving | borrow)) | (saving & borrow);
    }
    return counter_sum(saved, ~borrow);
}

HELPER const u32* planes_of(const Tiles& tiles, int tile) { return tiles.planes + (i64)tile * tiles.components * WARP; }

// Add one lane's part of a tile to `total`: the shortfall, and the saving as a negative cost.
HELPER void score_tile(const Tiles& tiles, int tile, const u32* planes, const WarpStock& stock, LeftPlanes& left,
                       Score& total) {
    const int lane = lane_index();
    for (int half = 0; half < half_count(tiles); ++half) {
        for (u32 rest = half_of(stock.touched, half); rest;) {
            const int component = 32 * half + take_highest(rest);
            left[component] = planes[component * WARP + lane];
        }
    }
    u32 saved[COUNTER_BITS] = {};
    const u32* present = tiles.presence + (i64)tile * tiles.halves;
    for (int first = 0; first < stock.size; first += WARP) {
        // Each lane asks for one module whether the tile has all its components.
        const int gene = stock.genes[min(first + lane, stock.size - 1)];
        const u32* module = stock.modules + (i64)gene * tiles.halves;
        const u32 first_half = module[0];
        u32 absent = 0;
        for (int half = 0; half < half_count(tiles); ++half) absent |= module[half] & ~present[half];
        const bool is_live = (first + lane < stock.size) & (absent == 0) & (module_size(tiles, module) > 1);
        for (u32 live = __ballot_sync(ALL_LANES, is_live); live; live &= live - 1) {
            const u32 chosen = __shfl_sync(ALL_LANES, NARROW ? first_half : (u32)gene, __ffs((int)live) - 1);
            apply_module(tiles, NARROW ? module : stock.modules + (i64)chosen * tiles.halves, chosen, left, saved);
        }
    }
    int shortfall = 0;
    for (int half = 0; half < half_count(tiles); ++half)
        for (u32 rest = half_of(stock.unstocked, half); rest;) shortfall += __popc(left[32 * half + take_highest(rest)]);

    i64 saving = 0;
#pragma unroll 1  // unrolled, it takes registers that cost occupancy
    for (int plane = tiles.weight_start[tile + 1] - 1; plane >= tiles.weight_start[tile]; --plane)
        saving = 2 * saving + counter_sum(saved, tiles.weight_planes[(i64)plane * WARP + lane]);
    if (tiles.base_weight[tile]) saving += tiles.base_weight[tile] * counter_sum(saved, ~0u);
    if (tiles.quota_bits) shortfall += excess_operations(tiles, tile, saved);
    total.shortfall += shortfall;
    total.cost -= saving;
}

HELPER const i64* table_of(const Tiles& tiles, int table) { return tiles.tables + table * TABLE_FIELDS; }
