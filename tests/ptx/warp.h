// A warp, with a program counter for each lane.
// Semantics follow NVIDIA's PTX ISA manual. Whatever it leaves undefined is tracked, and is a fault once it matters.

struct Warp {
    struct alignas(64) Register {
        u64 of[32];
    };
    std::vector<Register> registers;
    std::vector<u32> undefined;  // for each register, its lanes that hold no defined value
    Memory local;
    int pcs[32], pc;
    u32 live, waiting;

    u64* reg(int number) { return registers[number].of; }
    u32 nonzero(int number) {
        u32 set = 0;
        LANES(l) set |= u32(reg(number)[l] != 0) << l;
        return set;
    }

    template <typename Value>
    void put(int target, int bits, u32 mask, u32 unknown, Value value) {
        Register result;
        const u64 kept = ones(bits);
        LANES(l) result.of[l] = value(l) & kept;
        if (mask == ~0u)
            registers[target] = result;
        else
            EACH(l, mask) reg(target)[l] = result.of[l];
        undefined[target] = (undefined[target] & ~mask) | (unknown & mask);
    }

    void compute(const Instruction& in, u32 mask) {
        // The manual calls the operands a, b and c. These are their registers, and their undefined lanes.
        const u64* ra = reg(in.s[0]);
        const u64* rb = reg(in.s[1]);
        const u64* rc = reg(in.s[2]);
        const u32 ua = undefined[in.s[0]];
        const u32 ub = undefined[in.s[1]];
        const u32 uc = undefined[in.s[2]];
        const u64 bits = in.bits;
        const u64 kept = ones(bits);
        const u64 sign = u64(in.is_signed) << (bits - 1);
        const u64 flip = u64(!in.is_signed) << 63;
        u32 unknown = ua | ub | uc;  // the lanes whose result is undefined
        // Operands are widened to 64 bits by their type; `flip` makes a signed comparison serve for unsigned ones.
        const auto a = [=](int l) { return ((ra[l] & kept) ^ sign) - sign; };
        const auto b = [=](int l) { return ((rb[l] & kept) ^ sign) - sign; };
        const auto less = [=](u64 x, u64 y) { return i64(x ^ flip) < i64(y ^ flip); };
        const auto big = [&](u64 x) { return in.is_signed ? __int128(i64(x)) : __int128(x); };
        const auto top = [&](int l) {
            const u64 x = less(a(l), 0) ? ~a(l) : a(l);
            return x ? 63 - __builtin_clzll(x) : -1;
        };
// Ends the instruction, with this value for each lane `l`.
#define GIVES(value) return put(in.d[0], in.result_bits, mask, unknown, [&](int l) -> u64 { return value; })
        switch (in.op) {
            case MOV:
                GIVES(a(l));
            case PACK:
                GIVES(ra[l] | rb[l] << bits / 2);
            case UNPACK:
                put(in.d[1], bits / 2, mask, unknown, [&](int l) { return ra[l] >> bits / 2; });
                GIVES(ra[l]);
            case ADD:
                GIVES(ra[l] + rb[l]);
            case SUB:
                GIVES(ra[l] - rb[l]);
            case MUL:
                GIVES(a(l) * b(l));  // .lo or .wide, by the result's width
            case MUL_HI:
                GIVES((unsigned __int128)big(a(l)) * big(b(l)) >> bits);
            case MAD:
                GIVES(a(l) * b(l) + rc[l]);
            case DIV:
                unknown |= ~nonzero(in.s[1]);
                GIVES(b(l) ? big(a(l)) / big(b(l)) : 0);
            case REM:
                LANES(l)
                    unknown |= u32(b(l) == 0 || less(a(l), 0) || less(b(l), 0))
                               << l;  // the sign is the machine's choice
                GIVES(b(l) ? big(a(l)) % big(b(l)) : 0);
            case NEG:
                GIVES(-ra[l]);
            case ABS:
                GIVES(less(a(l), 0) ? -a(l) : a(l));
            case MIN:
                GIVES(less(a(l), b(l)) ? a(l) : b(l));
            case MAX:
                GIVES(less(a(l), b(l)) ? b(l) : a(l));
            case AND:
                if (unknown) unknown &= (ua | nonzero(in.s[0])) & (ub | nonzero(in.s[1]));
                GIVES(ra[l] & rb[l]);
            case OR:
                if (unknown && bits == 1) unknown &= (ua | ~nonzero(in.s[0])) & (ub | ~nonzero(in.s[1]));
                GIVES(ra[l] | rb[l]);
            case XOR:
                GIVES(ra[l] ^ rb[l]);
            case NOT:
                GIVES(~ra[l]);
            case SHL:
                GIVES(u32(rb[l]) >= bits ? 0 : ra[l] << u32(rb[l]));
            case SHR:
                GIVES(big(a(l)) >> std::min<u64>(u32(rb[l]), bits));
            case SHF_L_WRAP:
                GIVES((b(l) << 32 | a(l)) << (rc[l] & 31) >> 32);
            case POPC:
                GIVES(__builtin_popcountll(a(l)));
            case CLZ:
                GIVES(bits - 1 - top(l));
            case BREV:
                GIVES(({
                    u64 turned = 0;
                    EACH(bit, a(l)) turned |= 1u << (31 - bit);
                    turned;
                }));
            case BFIND:
                GIVES(top(l));
            case BFIND_SHIFTAMT:
                GIVES(top(l) < 0 ? -1 : bits - 1 - top(l));
            case BFE:
                GIVES((rb[l] & 255) >= bits ? 0 : a(l) >> (rb[l] & 255) & ones(rc[l] & 255));
            case BFI:
                unknown |= undefined[in.s[3]];
                GIVES(({
                    const u64 at = rc[l] & 255, field = at >= bits ? 0 : ones(reg(in.s[3])[l] & 255) << at;
                    (rb[l] & ~field) | (ra[l] << at % 64 & field);
                }));
            case PRMT:
                GIVES(({
                    u64 picked = 0;
                    for (int at = 0; at < 4; ++at) {
                        const u64 choice = rc[l] >> 4 * at, byte = (b(l) << 32 | a(l)) >> 8 * (choice & 7) & 255;
                        picked |= (choice & 8 ? byte / 128 * 255 : byte) << 8 * at;
                    }
                    picked;
                }));
            case SELP:
                if (unknown) unknown = uc | (nonzero(in.s[2]) & ua) | (~nonzero(in.s[2]) & ub);
                GIVES(rc[l] ? ra[l] : rb[l]);
            case SETP_EQ:
                GIVES(a(l) == b(l));
            case SETP_NE:
                GIVES(a(l) != b(l));
            case SETP_LT:
                GIVES(less(a(l), b(l)));
            case SETP_LE:
                GIVES(!less(b(l), a(l)));
            case SETP_GT:
                GIVES(less(b(l), a(l)));
            case SETP_GE:
                GIVES(!less(a(l), b(l)));
            case F_MUL:
                GIVES(raw(real(ra[l]) * real(rb[l])));
            case F_DIV:
                GIVES(raw(real(ra[l]) / real(rb[l])));
            case F_MIN:
                GIVES(raw(fmin(real(ra[l]), real(rb[l]))));
            case F_SETP_LT:
                GIVES(real(ra[l]) < real(rb[l]));
            case F_SETP_GEU:
                GIVES(!(real(ra[l]) < real(rb[l])));
            case TO_F64:
                GIVES(raw(in.is_signed ? double(i64(a(l))) : double(a(l))));
            case FROM_F64:
                GIVES(fabs(real(ra[l])) < 0x1p63 ? i64(real(ra[l])) : real(ra[l]) > 0 ? INT64_MAX : INT64_MIN);
            default:
                throw Fault{"unknown instruction"};
        }
    }

    // Shared addresses have 32 bits, and wrap: the compiler may pair a negative base with a larger offset.
    u64 address_of(const Instruction& in, int l) {
        return (reg(in.s[0])[l] + in.offset) & ones(in.space == SHARED ? 32 : 64);
    }

    template <int SIZE>
    void access(const Instruction& in, u32 mask) {
        require(!(undefined[in.s[0]] & mask), "an address is undefined");
        const u64 span = SIZE * in.width;
        const u64 all = ones(8 * SIZE) / 255;  // a one in each byte
        const u64 sign = u64(in.is_signed) << (in.bits - 1);
        Memory& memory = in.space == SHARED ? shared : in.space == LOCAL ? local : params;
        u64 start = 0, end = in.space == LOCAL ? now.local_bytes : memory.bytes.size();
        if (in.space == GLOBAL) {  // all lanes must be in the first one's allocation
            const std::lock_guard lock(allocating);
            const auto found = allocations.upper_bound(address_of(in, __builtin_ctz(mask)));
            require(found != allocations.end(), "out of bounds");
            std::tie(end, start) = *found;
        }
        EACH(l, mask) {
            u64 address = address_of(in, l);
            require(!(address & (span - 1)), "misaligned address");
            require(address >= start && address < end && address + span <= end, "out of bounds");
            if (in.space == LOCAL) address += l * now.local_bytes;
            for (int part = 0; part < in.width; ++part, address += SIZE) {
                u8* place = in.space == GLOBAL ? (u8*)address : &memory.bytes[address];
                u64 state = all * WRITTEN, value = 0;
                if (in.space != GLOBAL) memcpy(&state, &memory.state[address], SIZE);
                require(((state | state >> 1) & all) == all, "out of bounds");
                memcpy(&value, place, SIZE);
                if (in.op != ST) {
                    reg(in.d[part])[l] = ((value ^ sign) - sign) & ones(in.result_bits);
                    undefined[in.d[part]] = (undefined[in.d[part]] & ~(1u << l)) | u32(state != all * WRITTEN) << l;
                }
                if (in.op == LD) continue;
                const bool unknown = undefined[in.s[1 + part]] >> l & 1;
                value = reg(in.s[1 + part])[l] + (in.op == ATOM_ADD ? value : 0);
                memcpy(place, &value, SIZE);
                if (in.space == GLOBAL)
                    require(!unknown, "an undefined value is stored in global memory");
                else
                    memset(&memory.state[address], unknown ? UNWRITTEN : WRITTEN, SIZE);
            }
        }
    }

    void access_memory(const Instruction& in, u32 mask) {
        switch (in.bits) {
            case 64:
                return access<8>(in, mask);
            case 32:
                return access<4>(in, mask);
            case 16:
                return access<2>(in, mask);
            default:
                return access<1>(in, mask);
        }
    }

    void collective(const Instruction& in) {
        if (in.op == BAR) return;
        const int members = in.s[in.op <= SHFL_BFLY ? 3 : in.op == BAR_WARP ? 0 : 1];
        EACH(l, live) require(u32(reg(members)[l]) == ~0u && live == ~0u, "a collective of less than a whole warp");
        const u32 mask = live;
        const u64* ra = reg(in.s[0]);
        u32 unknown = undefined[in.s[0]] ? ~0u : 0, total = 0, from[32], in_range = 0;
        switch (in.op) {
            case VOTE_ANY:
                total = nonzero(in.s[0]) != 0;
                GIVES(total);
            case VOTE_BALLOT:
                total = nonzero(in.s[0]);
                GIVES(total);
            case REDUX_ADD:
                LANES(l) total += ra[l];
                GIVES(total);
            case REDUX_OR:
                LANES(l) total |= ra[l];
                GIVES(total);
            case BAR_WARP:
                return;
        }
        unknown = undefined[in.s[1]] | undefined[in.s[2]];
        LANES(l) {
            const u32 b = reg(in.s[1])[l] & 31, c = reg(in.s[2])[l], segment = c >> 8 & 31;
            const u32 lane = in.op == SHFL_BFLY ? l ^ b : (l & segment) | (b & ~segment);
            const bool fits = lane <= ((l & segment) | (c & 31 & ~segment));
            from[l] = fits ? lane : l;
            in_range |= u32(fits) << l;
            unknown |= (undefined[in.s[0]] >> from[l] & 1) << l;
        }
        put(in.d[1], 1, mask, unknown, [&](int l) { return in_range >> l; });
        GIVES(ra[from[l]]);
    }

    void tally(u32 mask) {
        ++now.tallies[pc].runs;
        now.tallies[pc].lanes += __builtin_popcount(mask);
    }

    // Run some lanes from `pc` until they part, end, reach a collective, or get as far as `others`.
    void advance(u32 group, int others) {
        while (pc < others) {
            const Instruction& in = now.code[pc];
            if (in.op >= SHFL_IDX) {
                waiting |= group;
                break;
            }
            u32 mask = group;
            if (in.guard != ZERO) {
                require(!(undefined[in.guard] & group), "a branch depends on an undefined value");
                mask &= in.negated ? ~nonzero(in.guard) : nonzero(in.guard);
            }
            tally(group);
            if (in.op == RET) {
                live &= ~mask;
                group &= ~mask;
            } else if (in.op == BRA && mask == group)
                pc = in.offset - 1;
            else if (in.op == BRA && mask) {
                EACH(l, mask) pcs[l] = in.offset;
                group &= ~mask;
                others = 0;
            } else if (in.op < LD && mask)
                compute(in, mask);
            else if (mask)
                access_memory(in, mask);
            if (!group) return;
            ++pc;
        }
        EACH(l, group) pcs[l] = pc;
    }

    // To the next barrier, or the end. The hindmost lanes go first, which brings them together again.
    // With `lanes_apart`, random handfuls run ahead to the next collective, as compute capability 7 allows.
    void run() {
        while (live) {
            u32 ready = live & ~waiting, group = 0;
            if (!ready) {
                pc = pcs[__builtin_ctz(live)];
                EACH(l, live) require(pcs[l]++ == pc, "lanes wait at different collectives");
                tally(live);
                collective(now.code[pc]);
                waiting = 0;
                if (now.code[pc].op == BAR) return;
                continue;
            }
            if (now.lanes_apart)
                if (const u32 some = ready & chance()) ready = some;
            int others = pc = INT32_MAX;
            EACH(l, ready) pc = std::min(pc, pcs[l]);
            EACH(l, ready)
                if (pcs[l] == pc)
                    group |= 1u << l;
                else
                    others = std::min(others, pcs[l]);
            advance(group, others);
        }
    }

    void begin(int index, u64 column, u64 row) {
        const u64 fixed[] = {0, 0, 0, u64(now.threads), column, row, u64(now.columns), u64(now.rows)};
        registers.resize(std::max<size_t>(registers.size(), now.registers));
        undefined.assign(now.registers, ~0u);
        for (int n = 0; n < FIRST_CONSTANT + now.constant_count; ++n) {
            const u64 value = n < FIRST_CONSTANT ? fixed[n] : now.constants[n - FIRST_CONSTANT];
            put(n, 64, ~0u, 0, [&](int l) { return n == TID_X ? 32 * index + l : value; });
        }
        local.bytes.resize(32 * now.local_bytes);
        local.state.assign(32 * now.local_bytes, UNWRITTEN);
        LANES(l) pcs[l] = 0;
        live = ones(now.threads - 32 * index);
        waiting = 0;
    }
};
