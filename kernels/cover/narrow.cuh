// Up to 32 components: take a stock's modules out of a tile. There is a loop for each size of module, in which the
// planes stay in registers and most of the adder falls away.

HELPER bool fits_one_part(const WarpStock& stock) { return stock.assemblies <= MODULES_A_PART; }

HELPER WarpStock survey_stock(const Tiles& tiles, const u64* modules, const int* rows, int size) {
    WarpStock stock = {rows, (const u32*)modules, 0, 0, 0};
    u32 singles = 0;
    LOOP (int first = 0; first < size; first += WARP) {
        const int position = first + lane_index();
        const u32 module = position < size ? *module_at(tiles, stock, position) : 0;
        const bool is_assembly = __popc(module) > 1;
        stock.assemblies += __popc(__ballot_sync(ALL_LANES, is_assembly));
        if (!is_assembly) singles |= module;
    }
    stock.unstocked = unstocked_in(tiles, 0, warp_union(singles));
    return stock;
}

// Most stocks are decoded here, once for all the tiles.
HELPER WarpStock read_stock(const Tiles& tiles, const u64* modules, const int* rows, int size, const Room& room) {
    const WarpStock stock = survey_stock(tiles, modules, rows, size);
    if (fits_one_part(stock)) decode_part(tiles, stock, 0, room);
    return stock;
}

// Take a record's module out wherever it fits, and return where that is. The next record takes its place.
template <int SIZE>
HELPER u64 take_listed(ModuleRecord& record) {
    u64* places[SIZE];
    u64 words[SIZE];
    u64 fits = ~0ull;
#pragma unroll
    for (int which = 0; which < SIZE; ++which) {
        places[which] = &listed_word(record, which);
        words[which] = *places[which];
        fits &= words[which];
    }
    record = record_after(record);
#pragma unroll
    for (int which = 0; which < SIZE; ++which) *places[which] = words[which] ^ fits;
    return fits;
}

template <int SIZE>
HELPER void take_each(ModuleRecord& record, Counter& saved) {
    if (size_in(record) < SIZE) return;
    REPEAT {
        add_saving(saved, SIZE - 1, take_listed<SIZE>(record));
    } while (size_in(record) >= SIZE);
}

// Apply modules of size 2 or 3, which are the commonest. Two modules share one pass through the adder.
template <int SIZE>
HELPER void take_in_pairs(ModuleRecord& record, Counter& saved) {
    if (size_in(record) < SIZE) return;
    REPEAT {
        const u64 one_fits = take_listed<SIZE>(record);
        if (size_in(record) < SIZE) {
            add_saving(saved, SIZE - 1, one_fits);
            return;
        }
        add_two_savings(saved, SIZE - 2, one_fits, take_listed<SIZE>(record));
    } while (size_in(record) >= SIZE);
}

HELPER void take_unlisted(const Room& room, ModuleRecord& record, Counter& saved) {
    const auto left = [&](int component) -> u64& { return room.left(component); };
    if (size_in(record) <= room.largest_listed) return;
    REPEAT {
        const Set module = record.planes[0];
        const u64 fits = having_all(module, 1, left);
        copy_toggled(module, 1, fits, left, left);
        add_saving(saved, size_in(record) - 1, fits);
        record = record_after(record);
    } while (size_in(record) > room.largest_listed);
}

// Greedy order has the largest modules first, so the records fall through these loops.
HELPER void take_records(const Room& room, ModuleRecord record, Counter& saved) {
    take_unlisted(room, record, saved);
    if (room.largest_listed == MOST_LISTED) {
        take_each<12>(record, saved);
        take_each<11>(record, saved);
        take_each<10>(record, saved);
        take_each<9>(record, saved);
    }
    take_each<8>(record, saved);
    take_each<7>(record, saved);
    take_each<6>(record, saved);
    take_each<5>(record, saved);
    take_each<4>(record, saved);
    take_in_pairs<3>(record, saved);
    take_in_pairs<2>(record, saved);
}

HELPER void take_modules(const Tiles& tiles, int tile, const WarpStock& stock, Room& room, Counter& saved) {
    copy_tile(tiles, tile, room);
    const u32 present = tiles.presence[2 * tile];
    int part = 0;
    REPEAT {
        if (!fits_one_part(stock)) decode_part(tiles, stock, part, room);
        take_records(room, link_records(room, min(stock.assemblies - part, MODULES_A_PART), present), saved);
        part += MODULES_A_PART;
    } while (part < stock.assemblies);
}
