// Counter-based random numbers (SplitMix64). A stream's n-th number depends on its key and n alone.
// Every draw is a statement of its own, because C++ leaves the order of arguments and operands open.

typedef u64 Stream;

const u64 GOLDEN_RATIO = 0x9E3779B97F4A7C15ull;
// An exponential draw counts in these parts of one.
const int DRAW_UNIT = 256;

HELPER u64 mix(u64 value) {
    value = (value ^ (value >> 30)) * 0xBF58476D1CE4E5B9ull;
    value = (value ^ (value >> 27)) * 0x94D049BB133111EBull;
    return value ^ (value >> 31);
}

HELPER u64 subkey(u64 key, i64 part) { return mix((key ^ (u64)part) + GOLDEN_RATIO); }

HELPER u64 stream_key(const i64* seed, int individual, int purpose) {
    u64 key = subkey(0, seed[SEED_NUMBER]);
    key = subkey(key, seed[GENERATION]);
    key = subkey(key, individual);
    return subkey(key, purpose);
}

HELPER u64 draw(Stream& stream) {
    stream += GOLDEN_RATIO;
    return mix(stream);
}

HELPER u32 fraction(Stream& stream) { return draw(stream) >> 32; }

// A 32-bit fraction of the bound, which needs no division.
template <typename AnyStream>
HELPER int below(AnyStream& stream, int bound) {
    return (int)__umulhi(fraction(stream), bound);
}

// The toss of a coin.
template <typename AnyStream>
HELPER bool heads(AnyStream& stream) {
    return below(stream, 2) == 1;
}

template <typename AnyStream>
HELPER bool one_in(AnyStream& stream, int chances) {
    return below(stream, chances) == 0;
}

// The better of two ranks drawn at random.
template <typename AnyStream>
HELPER int tournament(AnyStream& stream, int ranks) {
    const int first = below(stream, ranks);
    const int second = below(stream, ranks);
    return min(first, second);
}

// About -log2(u) for a uniform u, in DRAW_UNITs. It is worked out in integers, so that every device agrees.
// The leading zeros give the whole part, and the eight bits after the leading one a straight line for the rest.
HELPER int exponential(Stream& stream) {
    const u64 value = draw(stream) | 1;
    const int zeros = __clzll((i64)value);
    const int top_nine_bits = (int)((value << zeros) >> 55);
    return DRAW_UNIT * (zeros + 2) - top_nine_bits;
}
