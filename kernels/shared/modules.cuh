// A module as a few words of component bits. Loops over the words are unrolled, so a module lives in registers.

const int MODULE_WORDS = (COMPONENT_LIMIT + 63) / 64;

#define EACH_WORD(word) _Pragma("unroll") for (int word = 0; word < MODULE_WORDS; ++word)

struct Module {
    u64 words[MODULE_WORDS];
};

HELPER Module read_module(const u64* table, int index, int words) {
    Module module;
    EACH_WORD(word) module.words[word] = word < words ? table[(i64)index * words + word] : 0;
    return module;
}

HELPER Module module_of(const GenePool& gene_pool, int gene) {
    return read_module(gene_pool.modules, gene, gene_pool.words);
}

HELPER Module single(int component) {
    Module module;
    EACH_WORD(word) module.words[word] = word == component >> 6 ? 1ull << (component & 63) : 0;
    return module;
}

HELPER Module operator|(Module one, const Module& other) {
    EACH_WORD(word) one.words[word] |= other.words[word];
    return one;
}

HELPER Module operator&(Module one, const Module& other) {
    EACH_WORD(word) one.words[word] &= other.words[word];
    return one;
}

HELPER Module operator^(Module one, const Module& other) {
    EACH_WORD(word) one.words[word] ^= other.words[word];
    return one;
}

HELPER Module without(Module one, const Module& other) {
    EACH_WORD(word) one.words[word] &= ~other.words[word];
    return one;
}

HELPER bool is_empty(const Module& module) {
    u64 any = 0;
    EACH_WORD(word) any |= module.words[word];
    return any == 0;
}

// One of the components of a module that is not empty.
HELPER int random_component(const Module& module, Stream& stream) {
    int size = 0;
    EACH_WORD(word) size += __popcll(module.words[word]);
    int skip = below(stream, size), first = 0;
    u64 rest = module.words[0];
    EACH_WORD(word) {
        if (word > 0 && skip >= __popcll(rest)) {
            skip -= __popcll(rest);
            rest = module.words[word];
            first = 64 * word;
        }
    }
    for (; skip > 0; --skip) rest &= rest - 1;
    return first + lowest_one(rest);
}

// The module's gene, or -1 if the catalogue lacks it.
HELPER int find_gene(const GenePool& gene_pool, const Module& module) {
    u64 mixed = 0;
    EACH_WORD(word) {
        if (word < gene_pool.words) {
            mixed = (mixed ^ module.words[word]) * HASH_MULTIPLIER;
            mixed ^= mixed >> 32;
        }
    }
    for (u32 slot = (u32)(mixed * HASH_MULTIPLIER >> 32);; ++slot) {
        const int gene = gene_pool.lookup[slot & (u32)gene_pool.lookup_mask];
        if (gene < 0 || is_empty(module ^ module_of(gene_pool, gene))) return gene;
    }
}
