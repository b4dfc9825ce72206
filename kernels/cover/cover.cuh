// The bit-sliced greedy cover. A warp takes one stock and one tile of 2,048 products, 64 a lane.
//
// Every branch depends on the stock or the tile alone, so the lanes never diverge. A module of k components saves
// k - 1 operations wherever it fits, and the score is that of single components less the weighted savings.

__device__ constexpr int bit_length(int value) { return value == 0 ? 0 : 1 + bit_length(value / 2); }

// A product saves at most one operation less than it has components.
const int COUNTER_BITS = bit_length(COMPONENT_LIMIT - 1);
// A narrow module of up to this many components has a loop of its own.
const int LARGEST_SMALL = 4;

// What is left of each component, for one lane's products.
#if COMPONENT_LIMIT <= 32
struct LeftPlanes {
    u64* first;
    HELPER LeftPlanes(u64* shared_planes, int components)
        : first(shared_planes + threadIdx.x / WARP * components * WARP + threadIdx.x % WARP) {}
    HELPER u64& operator[](int component) { return first[component * WARP]; }
};
#else
// Too large for shared memory. Local memory is cached, and coalesces because the lanes use the same index.
struct LeftPlanes {
    u64 planes[COMPONENT_LIMIT];
    HELPER LeftPlanes(u64*, int) {}
    HELPER u64& operator[](int component) { return planes[component]; }
};
#endif

// A stock as a warp holds it.
struct WarpStock {
    const int* rows;  // of `modules`, in greedy order
    const u32* modules;
    int size;
    Set touched;    // Components outside this set can neither save nor fail.
    Set unstocked;  // Components with no single module.
};

HELPER int half_count(const Tiles& tiles) { return in_use(tiles.halves); }

HELPER u32 warp_union(u32 set) {
#pragma unroll
    for (int distance = WARP / 2; distance > 0; distance /= 2) set |= __shfl_xor_sync(ALL_LANES, set, distance);
    return set;
}

HELPER int module_size(const Tiles& tiles, const u32* module) {
    int size = 0;
    for (int half = 0; half < half_count(tiles); ++half) size += __popc(module[half]);
    return size;
}

HELPER WarpStock read_stock(const Tiles& tiles, const u64* modules, const int* rows, int size) {
    WarpStock stock = {rows, (const u32*)modules, size, 0, 0};
    for (int half = 0; half < half_count(tiles); ++half) {
        u32 singles = tiles.singles[half];
        u32 assembled = 0;
        for (int position = lane_index(); position < size; position += WARP) {
            const u32* module = stock.modules + (i64)rows[position] * tiles.halves;
            // The first test is quick, and rules out most modules: subtracting one clears only a lone bit.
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

// A small module, decoded by the lane that holds it: a byte for each component.
HELPER u32 as_bytes(u32 module) {
    const Four four = take_four(module, 0);
    return four.at[0] | (four.at[1] << 8) | (four.at[2] << 16) | (four.at[3] << 24);
}

// In one instruction. Each hex digit of the selector picks a byte of the result, and 4 picks one of the zero word's.
HELPER u32 byte_at(u32 bytes, int which) { return __byte_perm(bytes, 0, 0x4440 + which); }

// Take a module out wherever it fits, and return where that is.
template <int SIZE>
HELPER u64 take_small(u32 bytes, LeftPlanes& left) {
    u64* planes[SIZE];
    u64 words[SIZE];
    u64 fits = ~0ull;
#pragma unroll
    for (int which = 0; which < SIZE; ++which) {
        planes[which] = &left[byte_at(bytes, which)];
        words[which] = *planes[which];
        fits &= words[which];
    }
#pragma unroll
    for (int which = 0; which < SIZE; ++which) *planes[which] = words[which] ^ fits;
    return fits;
}

HELPER u64 take_module(const Tiles& tiles, Set module, LeftPlanes& left) {
    const auto plane = [&](int at) -> u64& { return left[at]; };
    const u64 fits = having_all(module, tiles.halves, plane);
    if (__any_sync(ALL_LANES, fits != 0)) copy_toggled(module, tiles.halves, fits, plane, plane);
    return fits;
}

// A ripple-carry adder on a bit-sliced counter.
HELPER void add_saving(u64 (&saved)[COUNTER_BITS], int saving, u64 fits) {
    u64 carry = 0;
#pragma unroll
    for (int bit = 0; bit < COUNTER_BITS; ++bit) {
        const u64 addend = (saving >> bit) & 1 ? fits : 0;
        const u64 before = saved[bit];
        saved[bit] = before ^ addend ^ carry;
        carry = (before & addend) | (carry & (before | addend));
    }
}

// The modules of one size, which lanes hold in falling order. A constant size spares most of the adder and the loops.
template <int SIZE>
HELPER void apply_small(u32 bytes, bool has_this_size, LeftPlanes& left, u64 (&saved)[COUNTER_BITS]) {
#pragma unroll 1
    for (u32 waiting = __ballot_sync(ALL_LANES, has_this_size); waiting;) {
        const u32 module = __shfl_sync(ALL_LANES, bytes, take_highest(waiting));
        add_saving(saved, SIZE - 1, take_small<SIZE>(module, left));
    }
}

// The sum of a bit-sliced counter over the chosen products.
HELPER int counter_sum(const u64 (&counter)[COUNTER_BITS], u64 chosen) {
    int sum = 0;
#pragma unroll
    for (int bit = 0; bit < COUNTER_BITS; ++bit) sum += __popcll(counter[bit] & chosen) << bit;
    return sum;
}

// The operations over the limit: quota minus saving where that is positive, by bit-sliced subtraction.
HELPER int excess_operations(const Tiles& tiles, int tile, u64 (&saved)[COUNTER_BITS]) {
    const u64* quotas = tiles.quota_planes + (i64)tile * tiles.quota_bits * WARP + lane_index();
    u64 borrow = 0;
#pragma unroll
    for (int bit = 0; bit < COUNTER_BITS; ++bit) {
        const u64 quota = bit < tiles.quota_bits ? quotas[bit * WARP] : 0;
        const u64 saving = saved[bit];
        saved[bit] = quota ^ saving ^ borrow;
        borrow = (~quota & (saving | borrow)) | (saving & borrow);
    }
    return counter_sum(saved, ~borrow);
}

HELPER const u64* planes_of(const Tiles& tiles, int tile) { return tiles.planes + (i64)tile * tiles.components * WARP; }

// Add one lane's part of a tile to `total`: the shortfall, and the saving as negative operations.
HELPER void score_tile(const Tiles& tiles, int tile, const u64* planes, const WarpStock& stock, LeftPlanes& left,
                       Score& total) {
    const int lane = lane_index();
    if (NARROW) {
        // Copying every plane is quicker than finding the touched ones.
#pragma unroll 4
        for (int at = 0; at < tiles.components; ++at) left[at] = planes[at * WARP + lane];
    } else {
        const auto own = [&](int at) -> u64& { return left[at]; };
        copy_toggled(stock.touched, tiles.halves, 0, own, [&](int at) { return planes[at * WARP + lane]; });
    }
    u64 saved[COUNTER_BITS] = {};
    const u32* present = tiles.presence + (i64)tile * tiles.halves;
    for (int first = 0; first < stock.size; first += WARP) {
        // Each lane asks for one module whether the tile has all its components. The highest lane has the first.
        const int position = first + WARP - 1 - lane;
        const int row = stock.rows[min(position, stock.size - 1)];
        const u32* module = stock.modules + (i64)row * tiles.halves;
        const u32 first_half = module[0];
        u32 absent = 0;
        for (int half = 0; half < half_count(tiles); ++half) absent |= module[half] & ~present[half];
        const int size = position < stock.size && absent == 0 ? module_size(tiles, module) : 0;
        for (u32 waiting = __ballot_sync(ALL_LANES, size > (NARROW ? LARGEST_SMALL : 1)); waiting;) {
            const u32 chosen = __shfl_sync(ALL_LANES, NARROW ? first_half : (u32)row, take_highest(waiting));
            const Set large = NARROW ? chosen : load_set(stock.modules + (i64)chosen * tiles.halves, tiles.halves);
            add_saving(saved, size_of(large) - 1, take_module(tiles, large, left));
        }
        if (!NARROW) continue;
        const u32 bytes = as_bytes(first_half | !first_half);  // an empty module is not used, but must decode
        apply_small<4>(bytes, size == 4, left, saved);
        apply_small<3>(bytes, size == 3, left, saved);
        apply_small<2>(bytes, size == 2, left, saved);
    }
    int shortfall = 0;
    each_component(stock.unstocked, tiles.halves, [&](int at) { shortfall += __popcll(left[at]); });

    i64 saving = 0;
#pragma unroll 1  // unrolled, it takes registers that lower occupancy
    for (int plane = tiles.weight_start[tile + 1] - 1; plane >= tiles.weight_start[tile]; --plane)
        saving = 2 * saving + counter_sum(saved, tiles.weight_planes[(i64)plane * WARP + lane]);
    if (tiles.base_weight[tile]) saving += tiles.base_weight[tile] * counter_sum(saved, ~0ull);
    if (tiles.quota_bits) shortfall += excess_operations(tiles, tile, saved);
    total.shortfall += shortfall;
    total.operations -= saving;
}

HELPER const i64* table_of(const Tiles& tiles, int table) { return tiles.tables + table * TABLE_FIELDS; }
