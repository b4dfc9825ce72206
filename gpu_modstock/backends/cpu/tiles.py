"""The product table as the CPU cover reads it, and the loading of a stock into a thread's scratch space."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...model import bits
from ...model.bits import Indices, Integers, Rows
from ...model.core import SearchTerms
from ...model.problem import Problem
from ..tables import TILE_PRODUCTS, Table, bit_planes, tile
from .jit import aligned, helper, inlined
from .scratch import CHUNK, COUNTER_BITS, OWN_PLANE, PLANE_STRIDE, CoverScratch
from .sets import has_component
from .vectors import ONE, WORDS, lowest_one, store, unsigned, zeros

# `later_holders` has a word for each component, with a bit for each module.
_TRACKED_MODULES = 64


class Tiles(NamedTuple):
    """A `Tiling`, with the planes regrouped as chunks x components x tiles x words."""

    planes: Rows
    presence: Rows
    """Components x words: bit t is set if a product in tile t has the component."""
    lacking: Rows
    """For each tile, those of the first 64 components that none of its products has."""
    base_weight: Integers
    weight_start: Indices
    weight_planes: Rows
    limit_planes: Rows
    """Tiles x `COUNTER_BITS` x words: the most modules for each product. No tiles if there is no limit."""
    tables: Integers
    component_weight: Integers
    """Tables x components: the weight of the products that have each."""
    singles: Rows
    """The components that every stock has singly, without listing them."""

    def only(self, chosen: list[int]) -> "Tiles":
        return self._replace(tables=self.tables[chosen], component_weight=self.component_weight[chosen])


def make_tiles(problem: Problem, terms: SearchTerms, tables: Sequence[Table], singles: int = 0) -> Tiles:
    tiling = tile(problem, terms, tables, TILE_PRODUCTS, CHUNK)
    components = len(problem.components)
    planes = tiling.planes.reshape(-1, CHUNK, components, WORDS).transpose(0, 2, 1, 3)
    presence = bits.pack(tiling.presence.T)
    limit_planes = bit_planes(tiling.most_modules) if problem.limit else np.zeros((0, 0, WORDS), np.uint64)
    return Tiles(
        planes=aligned(planes.ravel()),
        presence=aligned(np.pad(presence, ((0, 0), (0, -presence.shape[1] % WORDS)))),
        lacking=~bits.pack(tiling.presence)[:, 0],
        base_weight=tiling.base_weight,
        weight_start=tiling.weight_start,
        weight_planes=aligned(tiling.weight_planes.ravel()),
        limit_planes=aligned(np.pad(limit_planes, ((0, 0), (0, COUNTER_BITS - limit_planes.shape[1]), (0, 0)))),
        tables=tiling.tables,
        component_weight=np.array([bits.weight_of_each(table.products, table.weights, components) for table in tables]),
        singles=bits.from_numbers([singles], problem.words)[0],
    )


class LoadedStock(NamedTuple):
    """How much of each list in `CoverScratch` a stock fills."""

    modules: int
    touched: int
    planes: int
    """The number of planes, for the touched components and the leads."""
    unstocked: int


@helper
def load_stock(scratch: CoverScratch, tiles: Tiles, modules: Rows, chosen: Indices) -> LoadedStock:
    """Load the `chosen` rows of `modules`, which are a stock in greedy order, for the cover to score."""
    store(scratch.wanted, 0, ~zeros())
    module_count = _list_members(scratch, tiles, modules, chosen)
    touched, unstocked = _list_touched(scratch, tiles)
    _choose_leads(scratch, module_count, touched)
    planes = _number_planes(scratch, tiles, touched)
    for member in range(scratch.starts[module_count]):
        component = scratch.members[unsigned(member)]
        scratch.offsets[unsigned(member)] = scratch.plane_of[unsigned(component)] * PLANE_STRIDE
    for module in range(module_count):
        if scratch.lead_offsets[unsigned(module)] != OWN_PLANE:
            lead = scratch.members[unsigned(scratch.starts[unsigned(module)])]
            scratch.lead_offsets[unsigned(module)] = scratch.lead_plane_of[unsigned(lead)] * PLANE_STRIDE
    return LoadedStock(module_count, touched, planes, unstocked)


@inlined
def _list_members(scratch: CoverScratch, tiles: Tiles, modules: Rows, chosen: Indices) -> int:
    """List the pre-assembled modules' components, and fill the sets. Returns the number of those modules."""
    words = len(tiles.singles)
    for word in range(words):
        scratch.singles[word] = tiles.singles[word]
        scratch.assembled[word] = 0
        scratch.leading[word] = 0
    count = 0
    start = 0
    for row in chosen:
        end = start
        for word in range(words):
            end = _list_bits(scratch.members, end, word, modules[unsigned(row), word])
        if end == start + 1:
            _add_component(scratch.singles, scratch.members[unsigned(start)])
        elif end > start:
            for word in range(words):
                scratch.assembled[unsigned(word)] |= modules[unsigned(row), word]
            count += 1
            scratch.starts[unsigned(count)] = end
            start = end
    return count


@inlined
def _list_touched(scratch: CoverScratch, tiles: Tiles) -> tuple[int, int]:
    """List the touched and the unstocked components, and return how many there are of each.

    One that is stocked singly and in no other module need not be touched: it adds one module wherever it is.
    """
    components = len(tiles.presence)
    touched = 0
    unstocked = 0
    for word in range(len(tiles.singles)):
        unused_bits = max(0, 64 * (word + 1) - components)
        every = ~np.uint64(0) >> unsigned(unused_bits)
        missing = every & ~scratch.singles[word]
        # The operations limit needs each product's whole count.
        wanted = every if len(tiles.limit_planes) else scratch.assembled[word] | missing
        touched = _list_bits(scratch.touched, touched, word, wanted)
        unstocked = _list_bits(scratch.unstocked, unstocked, word, missing)
    return touched, unstocked


@inlined
def _choose_leads(scratch: CoverScratch, module_count: int, touched: int) -> None:
    """Give each module a lead that needs no plane, if it has one. That is looked for in the last modules only."""
    for plane in range(touched):
        scratch.later_holders[unsigned(scratch.touched[unsigned(plane)])] = 0
    for later_count in range(module_count):
        module = module_count - 1 - later_count
        first = scratch.starts[unsigned(module)]
        end = scratch.starts[unsigned(module + 1)]
        if later_count < _TRACKED_MODULES and _lead_with_a_harmless_member(scratch, first, end, later_count):
            scratch.lead_offsets[unsigned(module)] = OWN_PLANE
        else:
            scratch.lead_offsets[unsigned(module)] = 0
            _add_component(scratch.leading, scratch.members[unsigned(first)])


@inlined
def _lead_with_a_harmless_member(scratch: CoverScratch, first: int, end: int, later_count: int) -> bool:
    """Put first a member that the module need not take out, if there is one, and add the module to `later_holders`.

    A member is harmless if every later module that has it also has another member, and so cannot fit anyway.
    It must be stocked singly too, or it would seem to be stranded.
    """
    sharing_one = np.uint64(0)
    sharing_two = np.uint64(0)
    for member in range(first, end):
        holders = scratch.later_holders[unsigned(scratch.members[unsigned(member)])]
        sharing_two |= sharing_one & holders
        sharing_one |= holders
    harmless = -1
    for member in range(first, end):
        component = scratch.members[unsigned(member)]
        holders = scratch.later_holders[unsigned(component)]
        if (holders & ~sharing_two) == 0 and has_component(scratch.singles, component):
            harmless = member
        scratch.later_holders[unsigned(component)] = holders | (ONE << unsigned(later_count))
    if harmless < 0:
        return False
    lead = scratch.members[unsigned(harmless)]
    scratch.members[unsigned(harmless)] = scratch.members[unsigned(first)]
    scratch.members[unsigned(first)] = lead
    return True


@inlined
def _number_planes(scratch: CoverScratch, tiles: Tiles, touched: int) -> int:
    """Give a plane to each touched component, then to each lead. Returns how many that makes."""
    for plane in range(touched):
        scratch.plane_of[unsigned(scratch.touched[unsigned(plane)])] = plane
    planes = touched
    for word in range(len(tiles.singles)):
        rest = scratch.leading[word]
        while rest:
            scratch.lead_plane_of[unsigned(64 * word + lowest_one(rest))] = planes
            planes += 1
            rest &= rest - ONE
    return planes


@inlined
def _add_component(components: Rows, component: int) -> None:
    components[unsigned(component >> 6)] |= ONE << unsigned(component & 63)


@inlined
def _list_bits(listed: Indices, count: int, word: int, rest: np.uint64) -> int:
    """Append the components of one word to a list of `count`. Returns the new count."""
    while rest:
        listed[unsigned(count)] = 64 * word + lowest_one(rest)
        count += 1
        rest &= rest - ONE
    return count
