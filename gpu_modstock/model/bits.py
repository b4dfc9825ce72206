"""Sets of components as rows of 64-bit words: bit i of a row is component i."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.machine import ceil_div

Rows = NDArray[np.uint64]
Flags = NDArray[np.bool_]
Integers = NDArray[np.int64]
Reals = NDArray[np.float64]
Indices = NDArray[np.int32]
Genes = NDArray[np.int32]
"""Places in a catalogue of modules."""

# Unpacked rows are eight times as large, so only this many are unpacked at once.
_BATCH_ROWS = 2**16


def word_count(bit_count: int) -> int:
    return max(1, ceil_div(bit_count, 64))


def from_bytes(packed: NDArray[np.uint8]) -> Rows:
    padded = np.zeros((len(packed), 8 * word_count(8 * packed.shape[1])), np.uint8)
    padded[:, : packed.shape[1]] = packed
    return padded.view(np.uint64)


def to_bytes(rows: Rows, bit_count: int) -> NDArray[np.uint8]:
    return np.ascontiguousarray(rows).view(np.uint8)[:, : ceil_div(bit_count, 8)]


def pack(flags: NDArray[Any]) -> Rows:
    return from_bytes(np.packbits(flags, axis=1, bitorder="little"))


def unpack(rows: Rows, bit_count: int) -> Flags:
    return np.unpackbits(to_bytes(rows, bit_count), axis=1, count=bit_count, bitorder="little").view(np.bool_)


def from_numbers(numbers: Iterable[int], words: int) -> Rows:
    if words == 1:
        return np.fromiter(numbers, np.uint64).reshape(-1, 1)
    joined = bytearray().join(number.to_bytes(8 * words, "little") for number in numbers)
    return np.frombuffer(joined, np.uint64).reshape(-1, words)


def to_numbers(rows: Rows) -> list[int]:
    if rows.shape[1] == 1:
        return list(rows[:, 0].tolist())
    return [int.from_bytes(row.tobytes(), "little") for row in rows]


def number_of(components: Iterable[int]) -> int:
    """Return the number of the module or product with these components, each named once."""
    return sum(1 << component for component in components)


def holds(number: int, component: int) -> bool:
    return bool((number >> component) & 1)


def singles(components: Iterable[int], words: int) -> Rows:
    return from_numbers((1 << component for component in components), words)


def union(rows: Rows) -> Rows:
    """Return one row with every component that some row has."""
    return np.asarray(np.bitwise_or.reduce(rows, axis=0))


def members(number: int) -> Iterator[int]:
    """Yield the components of a module or product, lowest first."""
    while number:
        lowest = number & -number  # negation flips every bit above the lowest one
        yield lowest.bit_length() - 1
        number ^= lowest


def has(rows: Rows, component: int) -> Flags:
    return (rows[:, component >> 6] & np.uint64(1 << (component & 63))) != 0


def columns(rows: Rows, components: Iterable[int]) -> Iterator[Flags]:
    """Yield, for each of the components, which rows have it.

    In rising order, each word of the rows is gathered only once.
    """
    for word, within in itertools.groupby(components, key=lambda component: component >> 6):
        gathered = np.ascontiguousarray(rows[:, word : word + 1])
        for component in within:
            yield has(gathered, component & 63)


def weight_of_each(rows: Rows, weights: Integers, bit_count: int) -> Integers:
    """Sum, for each component, the weights of the rows that have it.

    The sums go first by the value of each byte, and then by its bits.
    """
    row_bytes = ceil_div(bit_count, 8)
    by_value = np.zeros(row_bytes * 256, np.int64)
    for first in range(0, len(rows), _BATCH_ROWS):
        batch = np.ascontiguousarray(to_bytes(rows[first : first + _BATCH_ROWS], bit_count)).ravel()
        filled = np.flatnonzero(batch != 0)  # wide rows are mostly empty
        row, column = np.divmod(filled, row_bytes)
        np.add.at(by_value, column * 256 + batch[filled], weights[first + row])
    bits_of_values = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1, bitorder="little")
    return np.asarray(by_value.reshape(row_bytes, 256) @ bits_of_values, np.int64).ravel()[:bit_count]


def entries(rows: Rows) -> tuple[Integers, Integers]:
    """Return the row and the component of each set bit, in order.

    Wide rows are mostly empty words, which are passed over.
    """
    row, word = np.nonzero(rows)
    filled, bit = np.nonzero(unpack(rows[row, word][:, None], 64))
    return row[filled], 64 * word[filled] + bit


def from_entries(rows: Integers, components: Integers, row_count: int, words: int) -> Rows:
    """Undo `entries`. One may be given several times."""
    made = np.zeros((row_count, words), np.uint64)
    np.bitwise_or.at(made, (rows, components >> 6), np.uint64(1) << (components & 63).astype(np.uint64))
    return made


def sizes(rows: Rows) -> Integers:
    return np.bitwise_count(rows).sum(axis=-1, dtype=np.int64)


def contain(rows: Rows, module: Rows) -> Flags:
    """Mark the rows that hold all of one module."""
    found = np.ones(len(rows), np.bool_)
    for word in np.flatnonzero(module):
        found &= (rows[:, word] & module[word]) == module[word]
    return found


def planes_for(rows: Rows, modules: list[list[int]]) -> dict[int, NDArray[np.uint8]]:
    """Return a packed bit for each row, for each component of some modules."""
    wanted = sorted({component for module in modules for component in module})
    return dict(zip(wanted, map(np.packbits, columns(rows, wanted)), strict=True))


def holders(rows: Rows, modules: Rows) -> list[Integers]:
    """Return the rows that hold each of many modules. Bit slicing reads the rows only once."""
    listed = [list(members(number)) for number in to_numbers(modules)]
    planes = planes_for(rows, listed)
    having_all = (np.bitwise_and.reduce([planes[component] for component in module]) for module in listed)
    return [np.flatnonzero(np.unpackbits(plane).view(np.bool_)) for plane in having_all]


def select_components(rows: Rows, bit_count: int, kept: Iterable[int]) -> Rows:
    """Return the rows with only the kept components, renumbered in the order given."""
    places = np.fromiter(kept, np.int64)
    masks = (1 << (places & 7)).astype(np.uint8)
    selected = np.zeros((len(rows), word_count(len(places))), np.uint64)
    for first in range(0, len(rows), _BATCH_ROWS):
        batch = slice(first, first + _BATCH_ROWS)
        selected[batch] = pack(to_bytes(rows[batch], bit_count).take(places >> 3, axis=1) & masks)
    return selected


def number_order(rows: Rows) -> Integers:
    """Return the stable order of the rows as numbers."""
    if rows.shape[1] == 1:
        return np.argsort(rows[:, 0], kind="stable")
    # With the highest byte first, comparing rows as strings compares the numbers, in one pass for any width.
    highest_first = np.ascontiguousarray(rows[:, ::-1], ">u8")
    return np.argsort(highest_first.view(f"S{8 * rows.shape[1]}")[:, 0], kind="stable")


def greedy_order(rows: Rows) -> Integers:
    """Return the order in which the greedy cover tries modules: largest first, then lowest number.

    This works on one list of modules, or on a stack of them.
    """
    words = np.moveaxis(rows, -1, 0)
    return np.lexsort((*words, _largest_first(rows)))


def distinct(rows: Rows) -> tuple[Rows, Integers]:
    """Return the distinct rows by rising number, and where each input row went."""
    order = number_order(rows)
    ordered = rows[order]
    first = np.ones(len(rows), np.bool_)
    first[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    places = np.empty(len(rows), np.int64)
    places[order] = np.cumsum(first) - 1
    return ordered[first], places


def in_greedy_order(rows: Rows) -> Rows:
    """Return the distinct rows, in greedy order."""
    by_number, _ = distinct(rows)
    return by_number[np.argsort(_largest_first(by_number), kind="stable")]


def _largest_first(rows: Rows) -> NDArray[np.int16]:
    """Return a key that sorts the largest rows first. NumPy sorts 16-bit numbers by radix, in linear time."""
    return (-sizes(rows)).astype(np.int16)


def among(wanted: Rows, rows: Rows) -> Flags:
    """Mark the wanted rows that are among the distinct `rows`."""
    # Sorting wide rows is slow, and only those of a wanted size can match.
    return positions(wanted, rows[np.isin(sizes(rows), sizes(wanted))]) >= 0


def positions(wanted: Rows, rows: Rows) -> Integers:
    """Return the index of each wanted row among the distinct `rows`, or -1."""
    unique, places = distinct(np.concatenate([rows, wanted]))
    index = np.full(len(unique), -1, np.int64)
    index[places[: len(rows)]] = np.arange(len(rows))
    return index[places[len(rows) :]]
