// Up to 32 components: what a warp keeps in shared memory. That is what is left of the tile at hand, a plane for each
// component, and a record for each module. geometry.py sizes the room.
//
// Planes take 256 bytes, so the offset of a lane's word is two bytes: the plane's number, and the lane's own offset.
// One `__byte_perm` puts them together, and that is all the arithmetic that an address takes.

extern __shared__ uint4 shared_memory[];

// A lane has this many loads under way as it copies a tile. More would take registers that a walk cannot spare.
const int LOADS_AT_ONCE = 4;
// The largest module whose planes a record lists. They are then all in registers at once, three for each.
const int MOST_LISTED = 12;
const int MOST_LISTED_WHEN_SCARCE = 8;

struct alignas(MODULE_RECORD_BYTES) ModuleRecord {
    // The module's size in the high half, and in the low, where the next record for the tile at hand is.
    u32 size_and_next;
    // Their numbers, a byte each. A module that is too large to list has its set of components here.
    u32 planes[MOST_LISTED / 4];
};

template <typename Item>
HELPER Item& shared_at(u32 offset) {
#if __CUDA_ARCH__ >= 1000
    // For these targets, the compiler would add the offset in 64 bits.
    return *(Item*)__cvta_shared_to_generic((u32)__cvta_generic_to_shared(shared_memory) + offset);
#else
    return *(Item*)((char*)shared_memory + offset);
#endif
}

// The thread block has every warp's planes first. Then each warp has its records, a last one of size 0, and their sets.
struct Room {
    u32 first_plane;
    u32 first_record;
    int largest_listed;

    HELPER Room(const Tiles& tiles, Registers registers)
        : first_plane(warp_index() * tiles.components),
          first_record(warp_count() * tiles.components * PLANE_BYTES + warp_index() * RECORD_ROOM_BYTES),
          largest_listed(registers == PLENTIFUL ? MOST_LISTED : MOST_LISTED_WHEN_SCARCE) {}

    HELPER u32 record_offset(int position) const { return first_record + position * MODULE_RECORD_BYTES; }

    HELPER u32 end_offset() const { return record_offset(MODULES_A_PART); }

    HELPER u32& set(int position) const { return shared_at<u32>(record_offset(MODULES_A_PART + 1) + 4 * position); }

    // Return this lane's word of what is left of a component.
    HELPER u64& left(int component) const {
        return shared_at<u64>((first_plane + component) * PLANE_BYTES + 8 * lane_index());
    }
};

HELPER ModuleRecord& record_at(u32 offset) { return shared_at<ModuleRecord>(offset); }

HELPER ModuleRecord record_after(const ModuleRecord& record) { return record_at(record.size_and_next & 0xffff); }

HELPER int size_in(const ModuleRecord& record) { return record.size_and_next >> 16; }

// This lane's word of a listed plane. The selector's hex digits pick the result's bytes, from the highest: two zero
// bytes of the lane's offset, a plane's number, and that offset.
HELPER u64& listed_word(const ModuleRecord& record, int which) {
    return shared_at<u64>(__byte_perm(record.planes[which / 4], 8 * lane_index(), 0x5504 | which % 4 << 4));
}

// Take up to four components out of a set, and return their planes' numbers. Bytes past the last mean nothing.
HELPER u32 take_four_planes(const Room& room, u32& rest) {
    u32 components = 0;
#pragma unroll
    for (int which = 0; which < 4; ++which) {
        const int component = 31 - __clz((int)rest);
        rest &= ~(1u << (component & 31));
        components += (u32)component << 8 * which;
    }
    return components + room.first_plane * 0x01010101;
}

// Write the records of the modules from position `part` on, as many as there is room for. Each lane decodes its own.
HELPER void decode_part(const Tiles& tiles, const WarpStock& stock, int part, const Room& room) {
    const int count = min(stock.assemblies - part, MODULES_A_PART);
    __syncwarp();  // nobody still reads the old records
    LOOP (int first = 0; first < count; first += WARP) {
        const int position = first + lane_index();
        const u32 module = position < count ? *module_at(tiles, stock, part + position) : 0;
        ModuleRecord& record = record_at(room.record_offset(position));
        u32 rest = module;
        int word = 0;
        REPEAT {
            record.planes[word] = take_four_planes(room, rest);
        } while (++word < room.largest_listed / 4 && __any_sync(ALL_LANES, rest != 0));
        if (rest) record.planes[0] = module;
        room.set(position) = module;
    }
    if (lane_index() == 0) record_at(room.end_offset()).size_and_next = 0;
}

// Link the records of the modules whose components the tile has, from the last back. Returns the first.
HELPER ModuleRecord link_records(const Room& room, int count, u32 present) {
    u32 following = room.end_offset();
#pragma unroll
    for (int first = MODULES_A_PART - WARP; first >= 0; first -= WARP) {
        const int position = first + lane_index();
        const u32 module = position < count ? room.set(position) : 0;
        const u32 linked = __ballot_sync(ALL_LANES, position < count && (module & ~present) == 0);
        const u32 later = linked & ~1u << lane_index();
        const u32 next = later ? room.record_offset(first + first_of(later)) : following;
        record_at(room.record_offset(position)).size_and_next = (__popc(module) << 16) + next;
        if (linked) following = room.record_offset(first + first_of(linked));
    }
    __syncwarp();  // the records are linked, and the tile is whole
    return record_at(following);
}

// Copy a tile into the room with 128-bit loads, of which a lane has several under way at once.
HELPER void copy_tile(const Tiles& tiles, int tile, const Room& room) {
    const uint4* source = (const uint4*)planes_of(tiles, tile);
    uint4* target = &shared_at<uint4>(room.first_plane * PLANE_BYTES);
    const int count = tiles.components * (PLANE_BYTES / sizeof(uint4));
    int first = 0;
    __syncwarp();  // every lane is done with the last tile
    LOOP (; first + LOADS_AT_ONCE * WARP <= count; first += LOADS_AT_ONCE * WARP) {
        const int own = first + lane_index();
#pragma unroll
        for (int load = 0; load < LOADS_AT_ONCE; ++load) (target + own)[load * WARP] = (source + own)[load * WARP];
    }
    LOOP (int at = first + lane_index(); at < count; at += WARP) target[at] = source[at];
}
