// Just enough of CUDA to run the kernels on the host. Each thread of a block is a fibre.
//
// Blocks, warps and lanes run in shuffled order, and a warp runs as far ahead as the barriers let it,
// so code that leans on an order that CUDA does not promise gives wrong results here.
#include <ucontext.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <functional>
#include <numeric>
#include <random>
#include <utility>
#include <vector>

#define UNWATCHED __attribute__((no_sanitize("thread")))

#define __global__
#define __device__
#define __forceinline__ inline
#define __launch_bounds__(...)
// One section holds all static shared memory, so that it can be poisoned before each block.
#define __shared__ static __attribute__((section("shared_memory")))
extern char __start_shared_memory[], __stop_shared_memory[];

struct Index {
    unsigned x, y, z;
};
struct alignas(16) uint4 {
    unsigned x, y, z, w;
};
static Index threadIdx, blockIdx, blockDim, gridDim;

namespace host {

const int POISON = 0xA5, MOST_THREADS = 256, STACK_BYTES = 64 * 1024;

enum State { READY, AT_WARP_STEP, AT_BARRIER, DONE };

struct Fibre {
    void* resume_at[5];
    bool started;
    State state;
    int line;
    bool is_fence;
    unsigned long long offered;
};

static Fibre fibres[MOST_THREADS];
static unsigned long long exchanged[MOST_THREADS];
static void* scheduler[5];
static void (*body)(void**);
static void** arguments;
static void* dynamic_shared;
static char stacks[MOST_THREADS][STACK_BYTES];
static std::mt19937 shuffler(1);

// For races.h: how many of each have passed, and the first race that it found.
static int launches, barriers, fences[MOST_THREADS / 32], dynamic_bytes;
static bool in_kernel;
static const char* race;
enum Kind { READ, WRITE, ATOMIC };
static void watch(const void* address, size_t size, Kind kind);

// Switching with these builtins needs no system call, unlike swapcontext.
__attribute__((noinline, no_sanitize("address", "undefined", "thread"))) static void jump(void** target) {
    __builtin_longjmp(target, 1);
}

__attribute__((noinline, no_sanitize("address", "undefined", "thread"))) static void wait(State state, int line) {
    Fibre& fibre = fibres[threadIdx.x];
    fibre.state = state;
    fibre.line = line;
    in_kernel = false;
    if (!__builtin_setjmp(fibre.resume_at)) jump(scheduler);
    in_kernel = !race;
}

UNWATCHED static void run_fibre() {
    in_kernel = !race;
    for (;;) {
        body(arguments);
        wait(DONE, 0);
    }
}

__attribute__((noinline, no_sanitize("address", "undefined", "thread"))) static void start_fibre() {
    static ucontext_t context;
    getcontext(&context);
    context.uc_stack.ss_sp = stacks[threadIdx.x];
    context.uc_stack.ss_size = STACK_BYTES;
    makecontext(&context, run_fibre, 0);
    setcontext(&context);
}

__attribute__((noinline, no_sanitize("address", "undefined", "thread"))) static void resume(int thread) {
    threadIdx = {(unsigned)thread, 0, 0};
    if (__builtin_setjmp(scheduler)) return;
    if (std::exchange(fibres[thread].started, true)) jump(fibres[thread].resume_at);
    start_fibre();
}

static std::vector<int> shuffled(int count) {
    std::vector<int> order(count);
    std::iota(order.begin(), order.end(), 0);
    std::shuffle(order.begin(), order.end(), shuffler);
    return order;
}

// Run a warp until all its lanes are done or at a barrier.
UNWATCHED static const char* run_warp(int warp) {
    Fibre* lanes = fibres + 32 * warp;
    for (;;) {
        const unsigned start = shuffler(), stride = shuffler() | 1;
        for (unsigned turn = 0; turn < 32; ++turn) {
            const int lane = (start + turn * stride) % 32;
            if (lanes[lane].state == READY) resume(32 * warp + lane);
        }
        if (std::none_of(lanes, lanes + 32, [](Fibre& lane) { return lane.state == AT_WARP_STEP; })) return nullptr;
        for (int lane = 0; lane < 32; ++lane) {
            if (lanes[lane].state != AT_WARP_STEP || lanes[lane].line != lanes[0].line)
                return "the lanes of a warp diverged at a warp-wide step";
            exchanged[32 * warp + lane] = lanes[lane].offered;
            lanes[lane].state = READY;
        }
        fences[warp] += lanes[0].is_fence;
    }
}

static const char* run_block(int threads) {
    for (int thread = 0; thread < threads; ++thread) fibres[thread].state = READY;
    for (;;) {
        for (int warp : shuffled(threads / 32))
            if (const char* fault = run_warp(warp)) return fault;
        for (int thread = 0; thread < threads; ++thread)
            if (fibres[thread].state != fibres[0].state || fibres[thread].line != fibres[0].line)
                return "the threads of a block did not all reach the same barrier";
        if (fibres[0].state == DONE) return nullptr;
        ++barriers;
        for (int thread = 0; thread < threads; ++thread) fibres[thread].state = READY;
    }
}

// Offer a value to the warp, and get every lane's.
UNWATCHED static const unsigned long long* exchange(unsigned mask, unsigned long long value, int line, bool is_fence = false) {
    if (mask != 0xffffffffu) abort();
    fibres[threadIdx.x].offered = value;
    fibres[threadIdx.x].is_fence = is_fence;
    wait(AT_WARP_STEP, line);
    return exchanged + threadIdx.x / 32 * 32;
}

UNWATCHED static unsigned ballot(unsigned mask, bool vote, int line) {
    const unsigned long long* votes = exchange(mask, vote, line);
    unsigned result = 0;
    for (int lane = 0; lane < 32; ++lane) result |= (unsigned)votes[lane] << lane;
    return result;
}

template <typename Number, typename Combine>
UNWATCHED static Number reduce(unsigned mask, Number value, int line, Combine combine) {
    const unsigned long long* values = exchange(mask, value, line);
    Number result = 0;
    for (int lane = 0; lane < 32; ++lane) result = combine(result, (Number)values[lane]);
    return result;
}

template <typename... Parameters, size_t... Positions>
static void unpack(void (*kernel)(Parameters...), void** values, std::index_sequence<Positions...>) {
    kernel(*(Parameters*)values[Positions]...);
}

template <typename... Parameters>
static const char* launch(void (*kernel)(Parameters...), const int* shape, void** values, const int* sizes, int count) {
    if (std::vector<int>{(int)sizeof(Parameters)...} != std::vector<int>(sizes, sizes + count))
        return "the arguments do not match the kernel's parameters";
    static void (*launched)(Parameters...);
    launched = kernel;
    body = [](void** given) { unpack(launched, given, std::index_sequence_for<Parameters...>{}); };
    arguments = values;
    gridDim = {(unsigned)shape[0], (unsigned)shape[1], 1};
    blockDim = {(unsigned)shape[2], 1, 1};
    dynamic_shared = malloc(dynamic_bytes = shape[3]);
    ++launches;
    const char* fault = nullptr;
    for (int block : shuffled(shape[0] * shape[1])) {
        blockIdx = {block % gridDim.x, block / gridDim.x, 0};
        memset(dynamic_shared, POISON, shape[3]);
        memset(__start_shared_memory, POISON, __stop_shared_memory - __start_shared_memory);
        if ((fault = run_block(shape[2]))) break;
    }
    // Fibres left half way cannot be reused.
    if (fault) memset(fibres, 0, sizeof fibres);
    free(dynamic_shared);
    return fault ? fault : std::exchange(race, nullptr);
}

}  // namespace host

#define __syncthreads() host::wait(host::AT_BARRIER, __LINE__)
#define __syncwarp() host::exchange(0xffffffffu, 0, __LINE__, true)
#define __shfl_sync(mask, value, lane) ((decltype(+(value)))host::exchange(mask, value, __LINE__)[(lane) % 32])
#define __shfl_xor_sync(mask, value, distance) __shfl_sync(mask, value, threadIdx.x ^ (distance))
#define __ballot_sync(mask, vote) host::ballot(mask, vote, __LINE__)
#define __any_sync(mask, vote) (__ballot_sync(mask, vote) != 0)
#define __reduce_add_sync(mask, value) host::reduce(mask, value, __LINE__, std::plus<>())
#define __reduce_or_sync(mask, value) host::reduce(mask, value, __LINE__, std::bit_or<>())

using std::max;
using std::min;

inline int __popc(unsigned value) { return __builtin_popcount(value); }
inline int __popcll(unsigned long long value) { return __builtin_popcountll(value); }
inline int __ffs(int value) { return __builtin_ffs(value); }
inline int __ffsll(long long value) { return __builtin_ffsll(value); }
inline unsigned __byte_perm(unsigned low, unsigned high, unsigned selectors) {
    const unsigned long long bytes = (unsigned long long)high << 32 | low;
    unsigned result = 0;
    for (int at = 0; at < 4; ++at) result |= (unsigned)(bytes >> 8 * (selectors >> 4 * at & 7) & 255) << 8 * at;
    return result;
}
inline unsigned __umulhi(unsigned one, unsigned other) { return (unsigned long long)one * other >> 32; }
inline int __clz(int value) { return value ? __builtin_clz(value) : 32; }
inline int __clzll(long long value) { return value ? __builtin_clzll(value) : 64; }

UNWATCHED inline void atomicAdd(unsigned long long* target, unsigned long long value) {
#ifdef __SANITIZE_THREAD__
    host::watch(target, sizeof value, host::ATOMIC);
#endif
    *target += value;
}

// Device memory comes from this library, so that AddressSanitizer knows its exact bounds.
extern "C" void* allocate(size_t bytes) { return memset(malloc(bytes), host::POISON, bytes); }
extern "C" void release(void* memory) { free(memory); }

#define EXPORT_KERNEL(name)                                                                          \
    extern "C" const char* launch_##name(const int* shape, void** values, const int* sizes, int count) { \
        return host::launch(name, shape, values, sizes, count);                                      \
    }
