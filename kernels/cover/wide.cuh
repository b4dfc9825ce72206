// More than 32 components: take a stock's modules out of a tile.

// What is left of each component is too large for shared memory. Local memory is cached, and coalesces because the
// lanes use the same index.
struct Room {
    u64 planes[COMPONENT_LIMIT];

    HELPER Room(const Tiles&, Registers) {}

    HELPER u64& left(int component) { return planes[component]; }
};

HELPER WarpStock read_stock(const Tiles& tiles, const u64* modules, const int* rows, int size, const Room&) {
    return survey_stock(tiles, modules, rows, size);
}

HELPER bool has_all_components(const Tiles& tiles, int tile, const u32* module) {
    const u32* present = tiles.presence + (i64)tile * tiles.halves;
    u32 absent = 0;
    for (int half = 0; half < tiles.halves; ++half) absent |= module[half] & ~present[half];
    return absent == 0;
}

HELPER void take_modules(const Tiles& tiles, int tile, const WarpStock& stock, Room& room, Counter& saved) {
    const auto left = [&](int component) -> u64& { return room.left(component); };
    const auto whole = [&](int component) { return planes_of(tiles, tile)[component * WARP + lane_index()]; };
    copy_toggled(stock.touched, tiles.halves, 0, left, whole);
    LOOP (int first = 0; first < stock.assemblies; first += WARP) {
        // Each lane asks for one module.
        const int position = first + lane_index();
        const bool is_listed = position < stock.assemblies;
        const bool may_fit = is_listed && has_all_components(tiles, tile, module_at(tiles, stock, position));
        LOOP (u32 waiting = __ballot_sync(ALL_LANES, may_fit); waiting; waiting &= waiting - 1) {
            const Set module = load_set(module_at(tiles, stock, first + first_of(waiting)), tiles.halves);
            const u64 fits = having_all(module, tiles.halves, left);
            if (!__any_sync(ALL_LANES, fits != 0)) continue;
            copy_toggled(module, tiles.halves, fits, left, left);
            add_saving(saved, size_of(module) - 1, fits);
        }
    }
}
