// More than 32 components: take a stock's modules out of a tile.

// What is left of each component is too large for shared memory. Local memory is cached, and coalesces because the
// lanes use the same index.
struct Room {
    u64 planes[COMPONENT_LIMIT];

    HELPER Room(const Tiles&, Registers) {}

    HELPER u64& left(int component) { return planes[component]; }
};

HELPER int module_size(const Tiles& tiles, const u32* module) {
    int size = 0;
    LOOP (int half = 0; half < tiles.halves; half += 2) size += __popc(module[half]) + __popc(module[half + 1]);
    return size;
}

// One half of the union of the modules at some positions.
HELPER u32 union_between(const Tiles& tiles, const WarpStock& stock, int half, int first, int end) {
    u32 components = 0;
    LOOP (int position = first + lane_index(); position < end; position += WARP)
        components |= module_at(tiles, stock, position)[half];
    return first < end ? warp_union(components) : 0;
}

HELPER WarpStock read_stock(const Tiles& tiles, const u64* modules, const int* rows, int size, const Room&) {
    WarpStock stock = {rows, (const u32*)modules, 0, 0, 0};
    LOOP (int first = 0; first < size; first += WARP) {
        const int position = first + lane_index();
        const bool is_assembly = position < size && module_size(tiles, module_at(tiles, stock, position)) > 1;
        stock.assemblies += __popc(__ballot_sync(ALL_LANES, is_assembly));
    }
    LOOP (int half = 0; half < tiles.halves; ++half) {
        const u32 unstocked = unstocked_in(tiles, half, union_between(tiles, stock, half, stock.assemblies, size));
        const u32 touched = unstocked | union_between(tiles, stock, half, 0, stock.assemblies);
        if (lane_index() == half) {
            stock.touched = touched;
            stock.unstocked = unstocked;
        }
    }
    return stock;
}

HELPER bool has_all_components(const Tiles& tiles, int tile, const u32* module) {
    const u32* present = tiles.presence + (i64)tile * tiles.halves;
    u32 absent = 0;
    LOOP (int half = 0; half < tiles.halves; half += 2)
        absent |= (module[half] & ~present[half]) | (module[half + 1] & ~present[half + 1]);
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
