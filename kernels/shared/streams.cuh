// Counter-based random numbers (SplitMix64). A stream's n-th number depends on its key and n alone.
// Every draw is a statement of its own, because C++ leaves the order of arguments and operands open.

typedef u64 Stream;

const u64 STREAM_STEP = 0x9E3779B97F4A7C15ull;

HELPER u64 mix(u64 value) {
    value = (value ^ value >> 30) * 0xBF58476D1CE4E5B9ull;
    value = (value ^ value >> 27) * 0x94D049BB133111EBull;
    return value ^ value >> 31;
}

HELPER u64 subkey(u64 key, i64 part) { return mix((key ^ (u64)part) + STREAM_STEP); }

HELPER u64 stream_key(const i64* lane, int individual, int purpose) {
    return subkey(subkey(subkey(subkey(0, lane[SEED]), lane[GENERATION]), individual), purpose);
}

HELPER u64 draw(Stream& stream) {
    stream += STREAM_STEP;
    return mix(stream);
}

HELPER int below(Stream& stream, int bound) { return (int)((draw(stream) >> 32) * (u64)bound >> 32); }

// The lower of two draws: a tournament among ranks.
HELPER int favour_low(Stream& stream, int bound) {
    const int first = below(stream, bound);
    const int second = below(stream, bound);
    return min(first, second);
}

// About -256 log2(u) for a uniform u, in integers so that every device agrees.
HELPER int exponential(Stream& stream) {
    const u64 value = draw(stream) | 1;
    const int zeros = __clzll((i64)value);
    return 256 * zeros + 512 - (int)(value << zeros >> 55);
}
