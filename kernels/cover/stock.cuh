// A stock, as a warp holds it while it covers tiles.

// What a kernel can spare for the cover.
enum Registers { PLENTIFUL, SCARCE };

struct WarpStock {
    const int* rows;  // of `modules`, in greedy order
    const u32* modules;
    int assemblies;  // The modules of several components. They come first.
    Set touched;     // Components outside this set can neither save nor fail.
    Set unstocked;   // Components with no single module.
};

HELPER int half_count(const Tiles& tiles) { return in_use(tiles.halves); }

HELPER const u32* module_at(const Tiles& tiles, const WarpStock& stock, int position) {
    return stock.modules + (i64)stock.rows[position] * (NARROW ? 2 : tiles.halves);
}

HELPER int module_size(const Tiles& tiles, const u32* module) {
    int size = 0;
    for (int half = 0; half < half_count(tiles); ++half) size += __popc(module[half]);
    return size;
}

HELPER WarpStock survey_stock(const Tiles& tiles, const u64* modules, const int* rows, int size) {
    WarpStock stock = {rows, (const u32*)modules, 0, 0, 0};
    LOOP (int first = 0; first < size; first += WARP) {
        const int position = first + lane_index();
        const bool is_assembly = position < size && module_size(tiles, module_at(tiles, stock, position)) > 1;
        stock.assemblies += __popc(__ballot_sync(ALL_LANES, is_assembly));
    }
    const auto union_of = [&](int half, int first, int end) {
        u32 components = 0;
        LOOP (int position = first + lane_index(); position < end; position += WARP)
            components |= module_at(tiles, stock, position)[half];
        return first < end ? warp_union(components) : 0;
    };
    LOOP (int half = 0; half < half_count(tiles); ++half) {
        const int count = max(0, min(32, tiles.components - 32 * half));
        const u32 singles = tiles.singles[half] | union_of(half, stock.assemblies, size);
        const u32 unstocked = (u32)((1ull << count) - 1) & ~singles;
        // A narrow tile is copied whole, which is quicker than finding what is touched.
        const u32 touched = NARROW ? ~0u : unstocked | union_of(half, 0, stock.assemblies);
        if (NARROW || lane_index() == half) {
            stock.touched = touched;
            stock.unstocked = unstocked;
        }
    }
    return stock;
}

HELPER const u64* planes_of(const Tiles& tiles, int tile) { return tiles.planes + (i64)tile * tiles.components * WARP; }
