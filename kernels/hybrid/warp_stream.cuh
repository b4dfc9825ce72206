// A `Stream` that a whole warp draws from. A number depends only on its place in the stream, so each lane works out
// one of the next 32, and a draw is then a shuffle. `below` and the helpers built on it give what a `Stream` would.

struct WarpStream {
    Stream before;  // where the stream stood before these 32
    u32 own_fraction;
    int used;
};

HELPER WarpStream shared_by_the_warp(Stream stream) {
    Stream own = stream + lane_index() * GOLDEN_RATIO;
    return {stream, fraction(own), 0};
}

HELPER u32 fraction(WarpStream& stream) {
    if (stream.used == WARP) {
        stream = shared_by_the_warp(stream.before + WARP * GOLDEN_RATIO);
    }
    return __shfl_sync(ALL_LANES, stream.own_fraction, stream.used++);
}
