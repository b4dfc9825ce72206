// A race detector for the kernels. g++'s -fsanitize=thread calls these hooks at every access, and nothing else of that
// sanitizer is used.
//
// Two accesses to one place race if one writes and no fence lies between them. __syncthreads is a fence for a block and
// __syncwarp for a warp; a vote or a shuffle is none. Blocks have no fence, so every block counts as running at the same
// time as every other, which covers all the ways in which they could interleave.

namespace host {

const int SEVERAL = -1, CELL_BITS = 22;

struct Access {
    int launch, block, barriers, warp, fences, lane;
};

struct Cell {
    const char* place;
    int launch;
    Access write, atomic, reads;
};

static Cell* cells;

UNWATCHED static bool races_with(const Access& earlier, const Access& now) {
    if (earlier.launch != now.launch) return false;
    if (earlier.block != now.block) return true;
    if (earlier.barriers != now.barriers) return false;
    return earlier.warp != now.warp || (earlier.fences == now.fences && earlier.lane != now.lane);
}

// Keep one record that races with whatever any of the accesses would.
UNWATCHED static void add_to(Access& record, const Access& now) {
    if (!races_with(record, now)) record = now;
    else if (record.block != now.block) record.block = SEVERAL;
    else if (record.warp != now.warp) record.warp = SEVERAL;
    else record.lane = SEVERAL;
}

UNWATCHED static Cell& cell_for(const char* place) {
    if (!cells) cells = (Cell*)calloc(1 << CELL_BITS, sizeof(Cell));
    for (size_t at = (size_t)place * 0x9E3779B97F4A7C15ull >> (64 - CELL_BITS);; at = (at + 1) % (1 << CELL_BITS)) {
        if (cells[at].launch != launches) cells[at] = {place, launches};
        if (cells[at].place == place) return cells[at];
    }
}

UNWATCHED static void watch(const void* address, size_t size, Kind kind) {
    const char* first = (const char*)address;
    if (!in_kernel || (first >= stacks[0] && first < stacks[MOST_THREADS])) return;
    const bool is_shared = (first >= __start_shared_memory && first < __stop_shared_memory) ||
                           (first >= (char*)dynamic_shared && first < (char*)dynamic_shared + dynamic_bytes);
    const int thread = threadIdx.x, block = blockIdx.x + blockIdx.y * gridDim.x;
    // Each block has shared memory of its own, so there a block is a launch to itself.
    const Access now = {is_shared ? -1 - block : launches, block, barriers, thread / 32, fences[thread / 32], thread % 32};
    for (const char* place = first; place < first + size; place += size < 4 ? 1 : 4) {
        Cell& cell = cell_for(place);
        if (races_with(cell.write, now) || (kind != ATOMIC && races_with(cell.atomic, now)) ||
            (kind != READ && races_with(cell.reads, now))) {
            static char text[80];
            snprintf(text, sizeof text, "a race, after the fence or vote at line %d", fibres[thread].line);
            if (!race) race = text, in_kernel = false;
        }
        add_to(kind == READ ? cell.reads : kind == WRITE ? cell.write : cell.atomic, now);
    }
}

}  // namespace host

#define HOOK(name, size, kind, ...) \
    extern "C" UNWATCHED void __tsan_##name(void* address, ##__VA_ARGS__) { host::watch(address, size, host::kind); }
#define HOOKS(size) HOOK(read##size, size, READ) HOOK(write##size, size, WRITE)

HOOKS(1) HOOKS(2) HOOKS(4) HOOKS(8) HOOKS(16)
HOOK(read_range, size, READ, size_t size) HOOK(write_range, size, WRITE, size_t size)
extern "C" UNWATCHED void __tsan_init() {}
