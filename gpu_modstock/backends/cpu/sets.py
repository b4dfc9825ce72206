"""What all compiled code builds on: sets as rows of 64-bit words, random numbers, the rules, and population rows.

Random numbers are counter-based (SplitMix64). A stream is a one-word array. Its n-th number depends on its key and n
alone. Their twin is kernels/shared/streams.cuh.

The rules are `AllowedModules` for compiled code, and the twin of kernels/hybrid/allowed.cuh. `allowed` is an
`AllowedRows`, or any record with those fields.

The rows of a population, of either method, have their twin in kernels/shared/stocks.cuh.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...model.bits import Integers, Rows
from ..records import GENERATION, OPERATIONS, RESHUFFLING, SEED_INDEX, SEED_NUMBER, SHORTFALL, Populations, Stocks
from .jit import inlined
from .vectors import ONE, count_ones, leading_zeros, lowest_one, unsigned

# An exponential draw counts in these parts of one.
DRAW_UNIT = 256

_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)
_HALF_WORD = np.uint64(32)

Score = tuple[int, int]
"""The shortfall and the operations. A lower one is better."""


@inlined
def copy(target: NDArray[Any], source: NDArray[Any]) -> None:
    for word in range(len(source)):
        target[word] = source[word]


@inlined
def unite(target: Rows, source: Rows) -> None:
    for word in range(len(target)):
        target[word] |= source[word]


@inlined
def intersect(target: Rows, source: Rows) -> None:
    for word in range(len(target)):
        target[word] &= source[word]


@inlined
def take_out(target: Rows, source: Rows) -> None:
    for word in range(len(target)):
        target[word] &= ~source[word]


@inlined
def lies_within(part: Rows, whole: Rows) -> bool:
    outside = np.uint64(0)
    for word in range(len(whole)):
        outside |= part[word] & ~whole[word]
    return outside == 0


@inlined
def overlap(one: Rows, other: Rows) -> bool:
    shared = np.uint64(0)
    for word in range(len(one)):
        shared |= one[word] & other[word]
    return shared != 0


@inlined
def is_empty(members: Rows) -> bool:
    return not overlap(members, members)


@inlined
def are_equal(one: Rows, other: Rows) -> bool:
    return lies_within(one, other) and lies_within(other, one)


@inlined
def count_shared(one: Rows, other: Rows) -> int:
    count = 0
    for word in range(len(one)):
        count += count_ones(one[word] & other[word])
    return count


@inlined
def size_of(members: Rows) -> int:
    return count_shared(members, members)


@inlined
def has_component(module: Rows, component: int) -> bool:
    return (module[component >> 6] & (ONE << unsigned(component & 63))) != 0


@inlined
def toggle_component(module: Rows, component: int) -> None:
    module[component >> 6] ^= ONE << unsigned(component & 63)


@inlined
def nth_member(members: Rows, position: int) -> int:
    """Return the member at a position, counted from zero. The set must have more members than that."""
    word = 0
    while position >= count_ones(members[unsigned(word)]):
        position -= count_ones(members[unsigned(word)])
        word += 1
    rest = members[unsigned(word)]
    for _ in range(position):
        rest &= rest - ONE
    return 64 * word + lowest_one(rest)


@inlined
def goes_before(one: Rows, size: int, other: Rows, other_size: int, words: int) -> bool:
    """Tell whether one module precedes another in greedy order: larger modules first, then lower numbers."""
    if size != other_size:
        return size > other_size
    word = words - 1
    while word > 0 and one[unsigned(word)] == other[unsigned(word)]:
        word -= 1
    return one[unsigned(word)] < other[unsigned(word)]


@inlined
def _mix(value: np.uint64) -> np.uint64:
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


@inlined
def subkey(key: np.uint64, part: int) -> np.uint64:
    return _mix((key ^ np.uint64(part)) + _GOLDEN_RATIO)


@inlined
def draw(stream: Rows) -> np.uint64:
    stream[0] += _GOLDEN_RATIO
    return _mix(stream[0])


@inlined
def below(stream: Rows, bound: int) -> int:
    """Draw a number below `bound`, as a 32-bit fraction of it, which needs no division."""
    fraction = draw(stream) >> _HALF_WORD
    return np.int64((fraction * np.uint64(bound)) >> _HALF_WORD)  # type: ignore[return-value]


@inlined
def heads(stream: Rows) -> bool:
    """Toss a coin."""
    return below(stream, 2) == 1


@inlined
def one_in(stream: Rows, chances: int) -> bool:
    return below(stream, chances) == 0


@inlined
def tournament(stream: Rows, ranks: int) -> int:
    """Return the better of two ranks drawn at random."""
    first = below(stream, ranks)
    second = below(stream, ranks)
    return min(first, second)


@inlined
def exponential(stream: Rows) -> int:
    """Draw about -log2(u) for a uniform u, in `DRAW_UNIT`s.

    It is worked out in integers, so that every device agrees. The leading zeros give the whole part, and the eight bits
    after the leading one a straight line for the rest.
    """
    value = draw(stream) | np.uint64(1)
    zeros = leading_zeros(value)
    top_nine_bits = np.int64((value << np.uint64(zeros)) >> np.uint64(55))
    return DRAW_UNIT * (zeros + 2) - top_nine_bits


@inlined
def is_allowed(allowed: Any, module: Rows) -> bool:
    return obeys_rules(allowed, module, True)


@inlined
def obeys_rules(allowed: Any, module: Rows, is_whole: bool) -> bool:
    """Tell whether a module obeys the rules. One that may still grow need not have what it requires."""
    obeys = size_of(module) <= allowed.most_components
    for word in range(len(module)):
        rest = module[word] & allowed.ruled[word]
        while rest:
            component = unsigned(64 * word + lowest_one(rest))
            obeys &= not overlap(module, allowed.excludes[component])
            obeys &= not is_whole or lies_within(allowed.needs[component], module)
            rest &= rest - ONE
    return obeys


@inlined
def complete(allowed: Any, module: Rows) -> None:
    """Add all that its components require. `needs` holds those at any remove, so it may grow as it is read."""
    add_related(module, allowed, allowed.needs, module)


@inlined
def add_related(target: Rows, allowed: Any, relation: Rows, module: Rows) -> None:
    """Add the sets that `needs` or `needed_by` has for the module's components."""
    for word in range(len(module)):
        rest = module[word] & allowed.ruled[word]
        while rest:
            unite(target, relation[unsigned(64 * word + lowest_one(rest))])
            rest &= rest - ONE


@inlined
def stream_key(seed: Integers, individual: int, purpose: int) -> np.uint64:
    key = subkey(np.uint64(0), seed[SEED_NUMBER])
    key = subkey(key, seed[GENERATION])
    key = subkey(key, individual)
    return subkey(key, purpose)


@inlined
def read_score(scores: Integers, row: int) -> Score:
    return scores[row, SHORTFALL], scores[row, OPERATIONS]


@inlined
def write_score(scores: Integers, row: int, score: Score) -> None:
    scores[row, SHORTFALL] = score[SHORTFALL]
    scores[row, OPERATIONS] = score[OPERATIONS]


@inlined
def score_of(stocks: Stocks, row: int) -> Score:
    return read_score(stocks.scores, row)


@inlined
def same_stock(stocks: Stocks, row: int, others: Stocks, other_row: int) -> bool:
    if score_of(stocks, row) != score_of(others, other_row):
        return False
    differences = 0
    for position in range(stocks.size):
        differences |= stocks.encoded[row, position] ^ others.encoded[other_row, position]
    return differences == 0


@inlined
def sits_out(populations: Populations, seed: Integers, reshuffle_round: int) -> bool:
    """Tell whether a seed's reshuffle ended in an earlier round."""
    return reshuffle_round > 0 and not populations.status[seed[SEED_INDEX], RESHUFFLING]
