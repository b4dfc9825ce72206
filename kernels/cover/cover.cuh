// The bit-sliced greedy cover. A warp takes one stock and one tile of 2,048 products, 64 a lane.
//
// Every branch depends on the stock or the tile alone, so the lanes never diverge. A module of k components saves
// k - 1 operations wherever it fits, and the score is that of single components less the weighted savings.

HELPER const i64* table_of(const Tiles& tiles, int table) { return tiles.tables + table * TABLE_FIELDS; }

// One lane's part of a score. The shortfall counts products without their weights, so 32 bits hold it.
struct LaneScore {
    int shortfall;
    i64 saving;
};

HELPER void score_tile(const Tiles& tiles, int tile, const WarpStock& stock, Room& room, LaneScore& total) {
    Counter saved = {};
    take_modules(tiles, tile, stock, room, saved);
    total.saving += weighted_saving(tiles, tile, saved);
    if (any_in(stock.unstocked)) {
        each_component(stock.unstocked, tiles.halves, [&](int at) { total.shortfall += count_ones(room.left(at)); });
    }
    if (tiles.quota_bits) {
        total.shortfall += excess_operations(tiles, tile, saved);
    }
}

// A stock's score on every `stride`-th tile of a table. The part that has the first tile has the singles' operations.
HELPER Score score_part(const Tiles& tiles, int table, int part, int stride, const WarpStock& stock, Room& room) {
    const i64* fields = table_of(tiles, table);
    const int end_tile = (int)fields[END_TILE];
    LaneScore total = {0, 0};
    LOOP (int tile = (int)fields[FIRST_TILE] + part; tile < end_tile; tile += stride)
        score_tile(tiles, tile, stock, room, total);
    // With few components, 32 bits hold the whole warp's shortfall too.
    const i64 shortfall = NARROW ? warp_sum(total.shortfall) : warp_sum((i64)total.shortfall);
    return {shortfall, (part == 0 ? fields[SINGLES_OPERATIONS] : 0) - warp_sum(total.saving)};
}
