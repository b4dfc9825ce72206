// Executes a launch of PTX, a warp at a time.
#include "machine.h"
#include "warp.h"

static std::vector<int> shuffled(int count) {
    std::vector<int> order(count);
    std::iota(order.begin(), order.end(), 0);
    std::shuffle(order.begin(), order.end(), chance);
    return order;
}

// Returns null, or the faulting instruction's number and the fault. Thread blocks and warps run in random order.
extern "C" const char* launch(const Launch* given) {
    static Warp warps[32];
    static std::string report;
    now = *given;
    chance.seed(now.seed);
    params = {{now.params, now.params + now.param_bytes}, {now.param_map, now.param_map + now.param_bytes}};
    const int count = (now.threads + 31) / 32;
    Warp* warp = warps;
    try {
        for (const int block : shuffled(now.columns * now.rows)) {
            shared.bytes.resize(now.shared_bytes);
            shared.state.assign(now.shared_map, now.shared_map + now.shared_bytes);
            for (int index = 0; index < count; ++index)
                warps[index].begin(index, block % now.columns, block / now.columns);
            for (std::set<int> stops; !stops.count(-1);) {
                stops.clear();
                for (const int index : shuffled(count)) {
                    warp = warps + index;
                    warp->run();
                    stops.insert(warp->live ? warp->pc : -1);
                }
                require(stops.size() == 1, "warps do not meet at one barrier");
            }
        }
    } catch (const Fault& fault) {
        report = std::to_string(warp->pc) + " " + fault.text;
        return report.c_str();
    }
    return nullptr;
}

// Aligned as cudaMalloc promises, full of noise, and with a gap after it.
extern "C" void* allocate(size_t bytes) {
    static std::mt19937_64 noise;
    const std::lock_guard lock(allocating);
    u64* memory = (u64*)aligned_alloc(256, bytes / 256 * 256 + 4096);
    std::generate(memory, memory + (bytes + 7) / 8, std::ref(noise));
    allocations[u64(memory) + bytes] = u64(memory);
    return memory;
}

extern "C" void release(void* memory) {
    const std::lock_guard lock(allocating);
    if (memory) allocations.erase(allocations.upper_bound(u64(memory)));
    free(memory);
}
