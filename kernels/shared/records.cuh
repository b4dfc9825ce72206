// The arrays that the kernels share. gpu_modstock/backends/records.py describes each field.
//
// The back end joins these files into one source and defines the constants of records.py, tables.py and
// cuda/geometry.py before it, with COMPONENT_LIMIT, and in the namespace `tuning`, the numbers of tuning.py.

typedef unsigned char u8;
typedef unsigned int u32;
typedef long long i64;
typedef unsigned long long u64;

#define HELPER __device__ __forceinline__

const u32 ALL_LANES = 0xffffffffu;

struct Stocks {
    int* encoded;
    i64* scores;
    u64* known_sums;
    int size;
};

struct Populations {
    u64* bits;
    u64* summary;
    int* ranking;
    int* identity;
    u8* from_reshuffle;
    int* events;
    i64* status;
    int survivors;
    int rows;
    int row_words;
    int summary_words;
};

struct GeneTable {
    const u64* modules;
    const u8* is_pinned;
    const int* pinned;
    const int* starting_stocks;
    int gene_count;
    int pinned_count;
    int starting_count;
};

struct Guide {
    const u64* planes;
    const u64* weight_planes;
    const u64* draws;
    const u64* singles;
    const u64* pinned;
    const u64* ruled;
    const u64* needs;
    const u64* needed_by;
    const u64* excludes;
    const u64* today;
    const u64* starting_stocks;
    int components;
    int words;
    int plane_words;
    int weight_bits;
    int draw_count;
    int slots;
    int pinned_count;
    int starting_count;
    int most_modules;
    int most_components;
    int has_module_rules;
    int today_count;
    int most_changes;
};

struct Walks {
    u64* stocks;
    int* evaluations;
    int per_seed;
    int steps;
    int last_table;
};

struct Journal {
    int* members;
    int* encoded;
    i64* scores;
    int seed_count;
    int width;
};

struct Tiles {
    const u64* planes;
    const u32* presence;
    const i64* base_weight;
    const int* weight_start;
    const u64* weight_planes;
    const u64* quota_planes;
    const i64* tables;
    const u32* singles;
    int table_count;
    int tile_count;
    int components;
    int halves;
    int quota_bits;
};

struct Score {
    i64 shortfall;
    i64 operations;
};

HELPER bool operator<(Score one, Score other) {
    return one.shortfall != other.shortfall ? one.shortfall < other.shortfall : one.operations < other.operations;
}

HELPER bool operator==(Score one, Score other) {
    return one.shortfall == other.shortfall && one.operations == other.operations;
}

HELPER Score read_score(const i64* score) { return {score[SHORTFALL], score[OPERATIONS]}; }

HELPER void write_score(i64* target, Score score) {
    target[SHORTFALL] = score.shortfall;
    target[OPERATIONS] = score.operations;
}

// Return this thread's item, in a kernel that gives each item a thread.
// The launcher keeps the grid under 2^31 threads.
HELPER int thread_item() { return (int)(blockIdx.x * blockDim.x + threadIdx.x); }
