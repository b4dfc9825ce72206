// The instruction tables that decoding.py makes of PTX, and the state of a launch.
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <map>
#include <mutex>
#include <numeric>
#include <random>
#include <set>
#include <string>
#include <vector>

using u8 = uint8_t;
using u32 = uint32_t;
using u64 = uint64_t;
using i64 = int64_t;

// Loops over all the lanes, and over the set bits of a mask.
#define LANES(lane) for (int lane = 0; lane < 32; ++lane)
#define EACH(lane, mask) for (u32 rest = mask, lane; rest && (lane = __builtin_ctz(rest), true); rest &= rest - 1)

// decoding.py reads these three lists. From SHFL_IDX on, an instruction waits for the whole warp.
enum Op {
    MOV,
    PACK,
    UNPACK,
    ADD,
    SUB,
    MUL,
    MUL_HI,
    MAD,
    DIV,
    REM,
    NEG,
    ABS,
    MIN,
    MAX,
    AND,
    OR,
    XOR,
    NOT,
    SHL,
    SHR,
    SHF_L_WRAP,
    POPC,
    CLZ,
    BREV,
    BFIND,
    BFIND_SHIFTAMT,
    BFE,
    BFI,
    PRMT,
    SELP,
    SETP_EQ,
    SETP_NE,
    SETP_LT,
    SETP_LE,
    SETP_GT,
    SETP_GE,
    F_MUL,
    F_DIV,
    F_MIN,
    F_SETP_LT,
    F_SETP_GEU,
    TO_F64,
    FROM_F64,
    LD,
    ST,
    ATOM_ADD,
    BRA,
    RET,
    SHFL_IDX,
    SHFL_BFLY,
    VOTE_ANY,
    VOTE_BALLOT,
    REDUX_ADD,
    REDUX_OR,
    BAR_WARP,
    BAR
};
enum Space { GLOBAL, SHARED, LOCAL, PARAM };
enum Fixed { ZERO, SINK, TID_X, NTID_X, CTAID_X, CTAID_Y, NCTAID_X, NCTAID_Y, FIRST_CONSTANT };

enum State : u8 { UNMAPPED, UNWRITTEN, WRITTEN };
struct Instruction {
    int op, bits, is_signed, result_bits, space, width, offset, guard, negated;
    int d[4];  // the registers that it writes
    int s[5];  // and those that it reads
};
struct Tally {
    u64 runs, lanes;
};
struct Launch {
    const Instruction* code;
    const u64* constants;
    u8 *params, *param_map, *shared_map;
    Tally* tallies;
    i64 constant_count, registers, param_bytes, shared_bytes, local_bytes, columns, rows, threads, lanes_apart, seed;
};
struct Memory {
    std::vector<u8> bytes, state;
};
struct Fault {
    std::string text;
};

static std::map<u64, u64> allocations;  // from end to start
static std::mutex allocating;
static std::mt19937_64 chance;
static Launch now;
static Memory shared, params;

static u64 ones(int bits) { return bits >= 64 ? ~0ull : (1ull << bits) - 1; }
static double real(u64 bits) {
    double value;
    memcpy(&value, &bits, 8);
    return value;
}
static u64 raw(double value) {
    u64 bits;
    memcpy(&bits, &value, 8);
    return bits;
}
static void require(bool holds, const char* fault) {
    if (!holds) throw Fault{fault};
}
