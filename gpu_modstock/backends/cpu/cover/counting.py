"""Count each product's modules, once the cover has been applied. Each set bit of a working plane is one module.

Counts are bit-sliced too: `ones`, `twos` and so on each hold one binary digit of 512 products' counts.
"""

from ....compiled.decorators import helper, inlined
from ....compiled.vectors import (
    WORDS,
    Vector,
    any_set,
    byte_counts,
    count_bits,
    load,
    majority,
    store,
    sum_bytes,
    times,
    unsigned,
    zeros,
)
from ....model.bits import Rows
from ..shared.scratch import COUNTER_BITS, PLANE_STRIDE, PLANES_A_SUM, CoverScratch
from .loading import LoadedStock
from .tiles import Tiles

# Five digits count to 31. Where a product could use more modules, this many planes are summed at a time.
_LARGEST_COUNT = 31
_PLANES_A_BATCH = 28


@inlined
def weighted_modules(scratch: CoverScratch, tiles: Tiles, stock: LoadedStock, tile: int, at: int) -> Vector:
    """Words that add up to one tile's demand-weighted count of modules.

    Under a limit, it leaves each product's count in `scratch.counter`.
    """
    if len(tiles.limit_planes):
        for bit in range(COUNTER_BITS):
            store(scratch.counter, bit * WORDS, zeros())
    total = zeros()
    batch = stock.planes if stock.touched <= _LARGEST_COUNT else _PLANES_A_BATCH
    first = 0
    while first < stock.planes:  # a `range` would divide, for every tile
        digits = _sum_planes(scratch.planes, first, min(first + batch, stock.planes), at)
        ones, twos, fours, eights, sixteens = digits
        total = total + _weighted_sum(tiles, tile, ones, twos, fours)
        # With a good stock, most tiles have no product of eight modules.
        if any_set(eights | sixteens):
            total = total + times(_weighted_sum(tiles, tile, eights, sixteens, zeros()), 8)
        if len(tiles.limit_planes):
            for bit, digit in enumerate(digits):
                _add_to_counter(scratch.counter, bit, digit)
        first += batch
    return total


@inlined
def _sum_planes(planes: Rows, first: int, end: int, at: int) -> tuple[Vector, Vector, Vector, Vector, Vector]:
    """By carry-save adders, as in the Harley-Seal population count: four planes give one carry into the fours."""
    ones = twos = fours = eights = sixteens = zeros()
    for plane in range(first, end, PLANES_A_SUM):
        word = plane * PLANE_STRIDE + at
        ones, first_carry = _add_three(ones, load(planes, word), load(planes, word + PLANE_STRIDE))
        word += 2 * PLANE_STRIDE
        ones, second_carry = _add_three(ones, load(planes, word), load(planes, word + PLANE_STRIDE))
        twos, carry = _add_three(twos, first_carry, second_carry)
        fours, carry = _add_two(fours, carry)
        eights, carry = _add_two(eights, carry)
        sixteens = sixteens | carry
    return ones, twos, fours, eights, sixteens


@inlined
def _add_two(first: Vector, second: Vector) -> tuple[Vector, Vector]:
    """A half adder on every bit: the sum and the carry."""
    return first ^ second, first & second


@inlined
def _add_three(first: Vector, second: Vector, third: Vector) -> tuple[Vector, Vector]:
    """A full adder on every bit: the sum and the carry."""
    return first ^ second ^ third, majority(first, second, third)


@inlined
def _weighted_sum(tiles: Tiles, tile: int, ones: Vector, twos: Vector, fours: Vector) -> Vector:
    """For each word, the sum of weight times a three-digit count, by Horner's rule over the weight planes."""
    lowest = tiles.weight_start[unsigned(tile)]
    highest = tiles.weight_start[unsigned(tile + 1)] - 1
    sums = zeros()
    for plane in range(highest, lowest - 1, -1):
        chosen = load(tiles.weight_planes, plane * WORDS)
        sums = sums + sums + _sum_counts(ones & chosen, twos & chosen, fours & chosen)
    base = tiles.base_weight[unsigned(tile)]
    if base:
        sums = sums + times(_sum_counts(ones, twos, fours), base)
    return sums


@inlined
def _sum_counts(ones: Vector, twos: Vector, fours: Vector) -> Vector:
    """For each word, the sum of its 64 products' counts."""
    sums = byte_counts(fours)  # a byte reaches 8 x 7 at most, so none carries into the next
    sums = sums + sums + byte_counts(twos)
    return sum_bytes(sums + sums + byte_counts(ones))


@inlined
def _add_to_counter(counter: Rows, first_bit: int, carry: Vector) -> None:
    for at in range(first_bit * WORDS, COUNTER_BITS * WORDS, WORDS):
        digit, carry = _add_two(load(counter, at), carry)
        store(counter, at, digit)


@helper
def excess_modules(counter: Rows, limit_planes: Rows) -> int:
    """The modules over each product's limit, summed over a tile. Bit-sliced subtraction."""
    borrow = zeros()
    for at in range(0, COUNTER_BITS * WORDS, WORDS):
        count = load(counter, at)
        limit = load(limit_planes, at)
        store(counter, at, count ^ limit ^ borrow)
        borrow = (~count & (limit | borrow)) | (limit & borrow)
    excess = 0
    for bit in range(COUNTER_BITS):
        digit = load(counter, bit * WORDS) & ~borrow
        if any_set(digit):
            excess += count_bits(digit) << bit
    return excess
