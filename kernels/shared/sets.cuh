// A set of components, held by a whole warp: lane h keeps bits 32 h to 32 h + 31, so &, | and ^ take one instruction
// at any width. A narrow set has one half, which every lane keeps. All lanes must call these together.

typedef u32 Set;

// A loop that is not unrolled. It mostly runs once or twice, so unrolling would cost more than it saves.
#define LOOP _Pragma("unroll 1") for
#define REPEAT _Pragma("unroll 1") do

const bool NARROW = COMPONENT_LIMIT <= 32;

HELPER int lane_index() { return threadIdx.x % WARP; }

// The shuffle tells the compiler that all lanes agree, which spares it the checks for divergence.
HELPER int warp_index() { return __shfl_sync(ALL_LANES, (int)threadIdx.x / WARP, 0); }

// So does this vote, for a condition that follows from the lanes' sums.
HELPER bool agreed(bool condition) { return __any_sync(ALL_LANES, condition); }

HELPER int warp_count() { return blockDim.x / WARP; }

// Return this warp's item, in a kernel that gives each item a warp.
HELPER int warp_item() { return (int)blockIdx.x * warp_count() + warp_index(); }

HELPER u32 lanes_below() { return (1u << lane_index()) - 1; }

HELPER bool has_own_bit(u32 bits) { return (bits >> lane_index()) & 1; }

HELPER int first_of(u32 votes) { return __ffs((int)votes) - 1; }

template <typename Number>
HELPER Number warp_sum(Number value) {
#pragma unroll
    for (int distance = WARP / 2; distance > 0; distance /= 2) value += __shfl_xor_sync(ALL_LANES, value, distance);
    return value;
}

#if __CUDA_ARCH__ >= 800
HELPER int warp_sum(int value) { return __reduce_add_sync(ALL_LANES, value); }
#endif

HELPER u32 warp_union(u32 bits) {
#if __CUDA_ARCH__ >= 800
    return __reduce_or_sync(ALL_LANES, bits);
#else
#pragma unroll
    for (int distance = WARP / 2; distance > 0; distance /= 2) bits |= __shfl_xor_sync(ALL_LANES, bits, distance);
    return bits;
#endif
}

HELPER int in_use(int halves) { return NARROW ? 1 : halves; }

HELPER u32 half_of(Set set, int half) { return NARROW ? set : __shfl_sync(ALL_LANES, set, half); }

HELPER Set load_set(const void* row, int halves) {
    if (NARROW) return *(const u32*)row;
    return lane_index() < halves ? ((const u32*)row)[lane_index()] : 0;
}

HELPER void store_set(u32* row, Set set, int halves) {
    const bool is_a_copy = NARROW && lane_index() > 0;
    if (lane_index() < halves) row[lane_index()] = is_a_copy ? 0 : set;
}

HELPER bool any_in(Set set) { return NARROW ? set != 0 : __any_sync(ALL_LANES, set != 0); }

HELPER int size_of(Set set) { return NARROW ? __popc(set) : warp_sum(__popc(set)); }

HELPER Set one_bit(int component) {
    const bool is_in_this_half = NARROW || lane_index() == (component >> 5);
    return is_in_this_half ? 1u << (component & 31) : 0;
}

HELPER int take_highest(u32& half) {
    const int bit = 31 - __clz((int)half);
    half ^= 1u << bit;
    return bit;
}

template <typename Visit>
HELPER void each_component(Set set, int halves, Visit visit) {
    LOOP (int half = 0; half < in_use(halves); ++half)
        LOOP (u32 rest = half_of(set, half); rest;) visit(32 * half + take_highest(rest));
}

// Four at a time, so that four loads are under way before any is needed. Where a set runs out, a component repeats,
// so the visit must read all four before it writes any.
struct Four {
    int at[4];
};

HELPER Four take_four(u32& half, int first) {
    Four four;
    const int lowest = first_of(half);
#pragma unroll
    for (int which = 0; which < 4; ++which) {
        const int bit = max(31 - __clz((int)half), lowest);
        half &= ~(1u << bit);
        four.at[which] = first + bit;
    }
    return four;
}

template <typename Visit>
HELPER void each_four(Set set, int halves, Visit visit) {
    LOOP (int half = 0; half < in_use(halves); ++half)
        LOOP (u32 rest = half_of(set, half); rest;) visit(take_four(rest, 32 * half));
}

// The products that have all of a set's components. `plane` gives this lane's word for a component.
template <typename Plane>
HELPER u64 having_all(Set set, int halves, Plane plane) {
    u64 found = ~0ull;
    each_four(set, halves, [&](Four four) {
        found &= plane(four.at[0]) & plane(four.at[1]) & plane(four.at[2]) & plane(four.at[3]);
    });
    return found;
}

// Set each component's word of `target` to its word of `source`, with some products toggled.
template <typename Target, typename Source>
HELPER void copy_toggled(Set set, int halves, u64 products, Target target, Source source) {
    each_four(set, halves, [&](Four four) {
        const u64 words[4] = {source(four.at[0]), source(four.at[1]), source(four.at[2]), source(four.at[3])};
#pragma unroll
        for (int which = 0; which < 4; ++which) target(four.at[which]) = words[which] ^ products;
    });
}

HELPER int nth_component(Set set, int skip) {
    int half = 0;
    u32 bits = half_of(set, 0);
    while (!NARROW && skip >= __popc(bits)) {
        skip -= __popc(bits);
        ++half;
        bits = half_of(set, half);
    }
    const bool is_it = has_own_bit(bits) && __popc(bits & lanes_below()) == skip;
    return 32 * half + first_of(__ballot_sync(ALL_LANES, is_it));
}

// How a module of each lane's own stands to the warp's set.
struct Relation {
    bool overlaps;
    bool fits;
    bool equals;
    bool leads;  // in greedy order: larger modules first, then lower numbers
};

HELPER Relation relate(const u32* own, Set set, int halves) {
    u32 shared = 0;
    u32 extra = 0;
    u32 differing = 0;
    int larger = 0;
    bool lower = false;
    LOOP (int half = 0; half < in_use(halves); ++half) {
        const u32 mine = own[half];
        const u32 theirs = half_of(set, half);
        shared |= mine & theirs;
        extra |= mine & ~theirs;
        differing |= mine ^ theirs;
        larger += __popc(mine) - __popc(theirs);
        if (mine != theirs) lower = mine < theirs;
    }
    return {shared != 0, extra == 0, differing == 0, larger ? larger > 0 : lower};
}
