// Reference evaluators for up to 32 components. Each stock is in greedy order; each cost is the
// demand-weighted number of operations, or -1 if a product cannot be built.
#include <algorithm>
#include <cstdint>

// Appendix A as printed: search the whole stock for the largest fitting module, again and again.
extern "C" void appendix_a(const uint32_t* products, const int64_t* demand, int product_count,
                           const uint32_t* stocks, int stock_count, int size, int64_t* costs) {
    for (int s = 0; s < stock_count; ++s) {
        const uint32_t* stock = stocks + int64_t(s) * size;
        int64_t cost = 0;
        for (int p = 0; p < product_count && cost >= 0; ++p) {
            int used = 0;
            uint32_t left = products[p];
            while (left) {
                uint32_t best = 0;
                for (int m = 0; m < size; ++m)
                    if (!(stock[m] & ~left) && __builtin_popcount(stock[m]) > __builtin_popcount(best)) best = stock[m];
                if (!best) break;
                left ^= best;
                ++used;
            }
            cost = left ? -1 : cost + demand[p] * (used - 1);
        }
        costs[s] = cost;
    }
}

// The yardstick: one pass over the sorted stock for each product.
extern "C" void one_pass(const uint32_t* products, const int64_t* demand, int product_count,
                         const uint32_t* stocks, int stock_count, int size, int64_t* costs) {
    for (int s = 0; s < stock_count; ++s) {
        const uint32_t* stock = stocks + int64_t(s) * size;
        int64_t cost = 0;
        for (int p = 0; p < product_count && cost >= 0; ++p) {
            int used = 0;
            uint32_t left = products[p];
            for (int m = 0; m < size; ++m) {
                if (!(stock[m] & ~left)) {
                    left ^= stock[m];
                    ++used;
                }
            }
            cost = left ? -1 : cost + demand[p] * (used - 1);
        }
        costs[s] = cost;
    }
}

// One product in each vector lane; the compiler vectorises the loops over a block.
extern "C" void simd_lanes(const uint32_t* products, const int64_t* demand, int product_count,
                           const uint32_t* stocks, int stock_count, int size, int64_t* costs) {
    constexpr int BLOCK = 32;
    for (int s = 0; s < stock_count; ++s) {
        const uint32_t* stock = stocks + int64_t(s) * size;
        int64_t cost = 0;
        uint32_t stranded = 0;
        for (int first = 0; first < product_count; first += BLOCK) {
            const int count = std::min(BLOCK, product_count - first);
            uint32_t left[BLOCK] = {}, used[BLOCK] = {};
            std::copy_n(products + first, count, left);
            for (int m = 0; m < size; ++m) {
                const uint32_t module = stock[m];
                for (int lane = 0; lane < BLOCK; ++lane) {
                    const uint32_t fits = -uint32_t((left[lane] & module) == module);
                    left[lane] ^= module & fits;
                    used[lane] -= fits;
                }
            }
            for (int lane = 0; lane < count; ++lane) {
                cost += demand[first + lane] * (int64_t(used[lane]) - 1);
                stranded |= left[lane];
            }
        }
        costs[s] = stranded ? -1 : cost;
    }
}

// A chain of dependent multiplications, three cycles each on recent x86-64 cores: timing it gives the clock rate.
extern "C" uint64_t multiply_chain(uint64_t value, int count) {
    for (int step = 0; step < count; ++step) {
        value *= value;
        asm volatile("" : "+r"(value));
    }
    return value;
}
