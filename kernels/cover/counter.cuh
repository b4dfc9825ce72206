// What each product of a tile has saved, as a bit-sliced counter: word b holds bit b of the counts of a lane's products.

__device__ constexpr int bit_length(int value) { return value == 0 ? 0 : 1 + bit_length(value / 2); }

// A product saves at most one operation less than it has components.
const int COUNTER_BITS = bit_length(COMPONENT_LIMIT - 1);
// Few products save 16 operations, so the bits above these are summed only in tiles that use them.
const int LOW_BITS = 4;

typedef u64 Counter[COUNTER_BITS];

// A ripple-carry adder, from one bit of the counter up. A carry follows from the new bit, so no old one is kept.
HELPER void add_from_bit(Counter& saved, int first_bit, int saving, u64 fits, u64 carry) {
#pragma unroll
    for (int bit = first_bit; bit < COUNTER_BITS; ++bit) {
        const u64 addend = (saving >> bit) & 1 ? fits : 0;
        saved[bit] ^= addend ^ carry;
        carry = (addend & carry) | ((addend | carry) & ~saved[bit]);
    }
}

HELPER void add_saving(Counter& saved, int saving, u64 fits) { add_from_bit(saved, 0, saving, fits, 0); }

// Add the savings of two modules that each save 2 to the power of `bit`. The second goes in as the carry.
HELPER void add_two_savings(Counter& saved, int bit, u64 one_fits, u64 other_fits) {
    add_from_bit(saved, bit, 1 << bit, one_fits, other_fits);
}

// Count the set bits by halves, since `__popcll` leads the compiler to add its results in 64 bits.
HELPER u32 count_ones(u64 word) { return __popc((u32)word) + __popc((u32)(word >> 32)); }

// The sum over the chosen products, of some of the counter's bits.
HELPER u32 counter_sum(const Counter& counter, int first_bit, int end_bit, u64 chosen) {
    u32 sum = 0;
#pragma unroll
    for (int bit = end_bit - 1; bit >= first_bit; --bit) sum = 2 * sum + count_ones(counter[bit] & chosen);
    return sum << first_bit;
}

// The same with each product's weight, by Horner's rule over the weight planes.
HELPER i64 weighted_sum(const Tiles& tiles, int tile, const Counter& counter, int first_bit, int end_bit) {
    const u64* own_words = tiles.weight_planes + lane_index();
    const int lowest = tiles.weight_start[tile];
    const i64 base_weight = tiles.base_weight[tile];
    int plane = tiles.weight_start[tile + 1];
    i64 sum = 0;
    if (plane > lowest) {
        REPEAT {
            --plane;
            sum = 2 * sum + counter_sum(counter, first_bit, end_bit, own_words[(i64)plane * WARP]);
        } while (plane > lowest);
    }
    if (base_weight) {
        sum += base_weight * counter_sum(counter, first_bit, end_bit, ~0ull);
    }
    return sum;
}

HELPER i64 weighted_saving(const Tiles& tiles, int tile, const Counter& saved) {
    u64 saves_much = 0;
#pragma unroll
    for (int bit = LOW_BITS; bit < COUNTER_BITS; ++bit) saves_much |= saved[bit];
    i64 saving = weighted_sum(tiles, tile, saved, 0, LOW_BITS);
    if (__any_sync(ALL_LANES, saves_much != 0)) {
        saving += weighted_sum(tiles, tile, saved, LOW_BITS, COUNTER_BITS);
    }
    return saving;
}

// The operations over the limit: quota minus saving where that is positive, by bit-sliced subtraction.
HELPER int excess_operations(const Tiles& tiles, int tile, Counter& saved) {
    const u64* quotas = tiles.quota_planes + (i64)tile * tiles.quota_bits * WARP + lane_index();
    u64 borrow = 0;
#pragma unroll
    for (int bit = 0; bit < COUNTER_BITS; ++bit) {
        const u64 quota = bit < tiles.quota_bits ? quotas[bit * WARP] : 0;
        const u64 saving = saved[bit];
        saved[bit] = quota ^ saving ^ borrow;
        borrow = (~quota & (saving | borrow)) | (saving & borrow);
    }
    return counter_sum(saved, 0, COUNTER_BITS, ~borrow);
}
