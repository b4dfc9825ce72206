"""The arrays that the kernels of a generation share.

Numba takes these records as they are. The CUDA launcher packs each into the struct of the same name in
kernels/shared/records.cuh, by the types declared here. Sizes are fields too, because a device pointer has no shape.
"""

from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

# Arrays in the back end's memory.
U8 = Annotated[Any, np.uint8]
I32 = Annotated[Any, np.int32]
U32 = Annotated[Any, np.uint32]
I64 = Annotated[Any, np.int64]
U64 = Annotated[Any, np.uint64]

# Columns of a score. Stocks rank by shortfall, which is zero when feasible, then by demand-weighted operations.
SHORTFALL, OPERATIONS = range(2)

# Columns of `active_seeds`, which has a row for each seed that a launch works on. SEED_INDEX is its place in the wave.
SEED_INDEX, SEED_NUMBER, GENERATION, MUTATION_RATE, RENEWAL, JOURNAL_ROW = range(6)
# The hybrid fills these in. The first CHILDREN walks set out from survivors, the others from starting stocks.
WALK_AGE, WALK_LIFE, HEAT, HEAT_STEP, CHILDREN = range(6, 11)
# Where the seed's own rows of `Guide.starting_stocks` begin.
FIRST_START = 11
SEED_FIELDS = 12

# Values of RENEWAL: how much of a population gives way to fresh stocks.
RENEW_NONE, RENEW_ALL_BUT_BEST, RENEW_ALL = range(3)

# Columns of `Populations.status`, after SHORTFALL and OPERATIONS of the best stock.
EVALUATIONS, STOCKS_RECORDED, JOURNAL_ENTRIES, RESHUFFLING, EVENTS = range(2, 7)
STATUS_FIELDS = 7

# The round number given to launches that are not part of a reshuffle.
NO_RESHUFFLE = -1
# In a list of rows, or as a journal row: nothing is to be done.
NO_ROW = -1
# The identity of a stock that has not been recorded yet.
UNRECORDED = -1

# As `Guide.most_changes`: changes are not counted.
NO_CAP = -1

# Probabilities are integers out of this.
CERTAIN = 1 << 30
# And heats out of this.
FULL_HEAT = 1 << 16

# What a random stream is for. Reshuffle round r adds r times the number of purposes.
FOR_STARTS, FOR_BREEDING, FOR_ANNEALING, FOR_NEWCOMERS, FOR_TRIALS = range(5)
PURPOSES = 5


class Stocks(NamedTuple):
    """A row for each stock."""

    encoded: I32
    """Each stock's modules in greedy order, in `size` numbers. The paper's GA lists genes, and the hybrid bits."""
    scores: I64
    known_sums: U64
    """Each seed's hash table of tile sums, as seeds x entries x 2. It is empty unless `cpu/reuse.py` is to use it."""
    size: int


class Populations(NamedTuple):
    """The populations of a wave of seeds. Each seed owns `rows` rows: its survivors, and room for children."""

    bits: U64
    """The paper's population matrix: one row an individual, one bit a catalogue module. Only a GPU fills it."""
    summary: U64
    """One bit for each word of `bits` that may be in use, so that long rows are never scanned."""
    ranking: I32
    """Each seed's rows by rank, survivors first. Selection reorders this and moves no row."""
    identity: I32
    """A row's number in its seed's history."""
    from_reshuffle: U8
    events: I32
    """For each new child: 1 if the paper's GA made it by crossover, or the moves that its walk accepted."""
    status: I64
    survivors: int
    rows: int
    row_words: int
    summary_words: int


class GeneTable(NamedTuple):
    """The catalogue of the paper's GA."""

    modules: U64
    is_pinned: U8
    pinned: I32
    starting_stocks: I32
    """Whole stocks for the first individuals."""
    gene_count: int
    pinned_count: int
    starting_count: int


class Guide(NamedTuple):
    """What steers the hybrid's walks. Its products are those of the first table, in an order of its own."""

    planes: U64
    """Components x `plane_words`: the products that have each component."""
    weight_planes: U64
    draws: U64
    """Products to learn from: `draw_count` drawn by demand, then as many drawn evenly."""
    singles: U64
    """The components that are pinned singly. A row of the population leaves these modules out."""
    pinned: U64
    """The other pinned modules, in greedy order."""
    ruled: U64
    """This and the next three are fields of `AllowedRows`, as are `most_components` and `has_module_rules`."""
    needs: U64
    needed_by: U64
    excludes: U64
    today: U64
    """Today's assemblies, which do not count as changes. Only the CPU heeds them."""
    starting_stocks: U64
    """Rows to set out from. A seed has `starting_count` of them, the best first."""
    components: int
    words: int
    plane_words: int
    weight_bits: int
    draw_count: int
    slots: int
    """The modules in a row."""
    pinned_count: int
    starting_count: int
    most_modules: int
    """The operations limit plus one, or zero for no limit."""
    most_components: int
    has_module_rules: int
    today_count: int
    most_changes: int


class Walks(NamedTuple):
    """The hybrid's walks, `per_seed` for each seed. Each takes `steps` steps in a generation."""

    stocks: U64
    """Where each walk has got to."""
    evaluations: I32
    per_seed: int
    steps: int
    last_table: int
    """The last table that a move must pass."""


class Journal(NamedTuple):
    """The recent generations, kept by the back end until the host collects them. Seeds vary fastest."""

    members: I32
    """Journal rows x seeds x width: the identity of each recorded individual."""
    encoded: I32
    scores: I64
    """The scores of the `encoded` stocks that were given an identity, as entries x seeds."""
    seed_count: int
    width: int


def with_each_array(records: Any, convert: Callable[[NDArray[Any]], Any]) -> Any:
    """Convert the arrays of some records, or lists of them. An array that several share is converted once."""
    converted: dict[int, Any] = {}

    def visit(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            if id(value) not in converted:
                converted[id(value)] = convert(value)
            return converted[id(value)]
        if isinstance(value, list):
            return list(map(visit, value))
        return type(value)(*map(visit, value)) if isinstance(value, tuple) else value

    return visit(records)
