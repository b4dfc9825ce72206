// A stock, as a warp holds it while it covers tiles.

// What a kernel can spare for the cover.
enum Registers { PLENTIFUL, SCARCE };

struct WarpStock {
    const int* rows;  // of `modules`, in greedy order
    const u32* modules;
    int assemblies;  // The modules of several components. They come first.
    Set touched;     // Components outside this set can neither save nor fail. Only the wide cover asks.
    Set unstocked;   // Components with no single module.
};

HELPER const u32* module_at(const Tiles& tiles, const WarpStock& stock, int position) {
    return stock.modules + (i64)stock.rows[position] * (NARROW ? 2 : tiles.halves);
}

// The components of a half that have no single, given those that the stock has singly.
HELPER u32 unstocked_in(const Tiles& tiles, int half, u32 singles) {
    const int count = max(0, min(32, tiles.components - 32 * half));
    return (u32)((1ull << count) - 1) & ~(tiles.singles[half] | singles);
}

HELPER const u64* planes_of(const Tiles& tiles, int tile) { return tiles.planes + (i64)tile * tiles.components * WARP; }
