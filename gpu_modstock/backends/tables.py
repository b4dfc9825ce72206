"""The tables of products that both back ends score stocks on, made on the host.

Products are bit-sliced into planes, with one plane a component and one bit a product, and cut into tiles. The technique
is Biham's, from "A fast new DES implementation in software" (1997).

A walk scores its moves on samples of the demand, and then on the whole. The first of those is its `Guide`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..base import limits
from ..base.machine import ceil_div, for_all_sizes, round_up
from ..model import bits
from ..model.bits import Flags, Indices, Integers, Rows
from ..model.catalogue import Catalogue
from ..model.core import SearchTerms
from ..model.demand import scattered, systematic_sample
from ..model.problem import Problem
from . import tuning
from .records import NO_CAP, Guide

# The products of a tile on the CPU, which are the bits of one vector. Work is estimated in such tiles on either back
# end.
TILE_PRODUCTS = 512
# The CPU reuses tile sums in tables of so many tiles. With fewer, there is little to save. With more, a bit for each
# tile would not fit in a vector.
REUSED_TILES = range(8, 513)
# The most tables that a walk sees at once: the guide, two more samples, and the whole.
MOST_TABLES = 4

# No product that a kernel sees has more components, so this limit never binds.
UNLIMITED = limits.SEARCHED_COMPONENTS

# Columns of the `tables` array. The last three are those of `Table`.
FIRST_TILE, END_TILE, SINGLES_OPERATIONS, UNIT, MARGIN, STEPS = range(6)
TABLE_FIELDS = 6

# The order of the products changes only the speed. Both were set by timing.
_WEIGHT_BITS_A_CLASS = 6
_SPLITTING_COMPONENTS = 32

# The guide's products come in strips of this many words: four CPU vectors, or one word for each lane of a warp.
STRIP_WORDS = 32

# Keeps a threshold, added to a score, within 63 bits.
LARGEST_THRESHOLD = 2**60

# The ways of a regrouping, of an edit, and of a bulk edit. Each is drawn from the numbers below its count.
OWN_PART, SHARED_PART, ALL_THREE_PARTS, REGROUP_WAYS = range(4)
EDIT_DROP, EDIT_DROP_AGAIN, EDIT_EXCHANGE, EDIT_ADD, EDIT_WAYS = range(5)
BULK_DROP, BULK_EXCHANGE, BULK_ADD, BULK_SWAP = range(4)

# A move's kind is drawn below MOVE_KINDS. Each kind takes the draws below its end, and a bulk edit the rest.
JOIN_END = tuning.JOIN_ODDS
REGROUP_END = JOIN_END + tuning.REGROUP_ODDS
EDIT_END = REGROUP_END + tuning.EDIT_ODDS
TRIM_END = EDIT_END + tuning.TRIM_ODDS
MOVE_KINDS = TRIM_END + tuning.BULK_EDIT_ODDS


@dataclass(frozen=True)
class Tiling:
    """The tiles of several tables, one after another.

    A plane is a row of 64-bit words with one bit for each product of a tile.
    """

    planes: Rows
    """Tiles x components x words."""
    base_weight: Integers
    """What every product of a tile weighs at least. What one has above it is in the tile's weight planes."""
    weight_start: Indices
    weight_planes: Rows
    sizes: Integers
    """Tiles x products."""
    most_modules: Integers
    """Tiles x products: the limit on each product's modules, or `UNLIMITED`."""
    tables: Integers

    @property
    def presence(self) -> Flags:
        """Whether some product of a tile has a component, as tiles x components."""
        return np.asarray(self.planes.any(axis=2))


@dataclass(frozen=True)
class Table:
    """A table of products to score, with their weights."""

    products: Rows
    weights: Integers
    unit: int = 1
    """The demand that a weight of one stands for."""
    margin: int = 0
    """The sampling noise allowed for, in weights."""
    steps: int = 1
    """What a move uses up if it gets as far as this table."""


def tile(problem: Problem, terms: SearchTerms, tables: Sequence[Table], width: int, tile_multiple: int = 1) -> Tiling:
    """Cut the tables into tiles of `width` products. Each table starts at a multiple of `tile_multiple` tiles."""
    components = range(len(problem.components))
    arranged = [_arranged(table, len(components), width, tile_multiple) for table in tables]
    products = np.concatenate([table.products for table in arranged])
    weights = np.concatenate([table.weights for table in arranged]).reshape(-1, width)
    planes = [bits.pack(column.reshape(-1, width)) for column in bits.columns(products, components)]
    base_weight = _base_weights(weights)
    plane_counts = _bit_lengths(weights.max(axis=1) - base_weight)
    weight_planes = bit_planes(weights - base_weight[:, None])
    is_needed = np.arange(weight_planes.shape[1]) < plane_counts[:, None]
    most_modules = terms.most_modules_of(problem, products, weights.ravel())
    return Tiling(
        planes=np.stack(planes, axis=1),
        base_weight=base_weight,
        weight_start=np.concatenate([[0], np.cumsum(plane_counts)]).astype(np.int32),
        weight_planes=weight_planes[is_needed],
        sizes=bits.sizes(products).reshape(-1, width),
        most_modules=np.where(most_modules > 0, np.minimum(most_modules, UNLIMITED), UNLIMITED).reshape(-1, width),
        tables=_table_rows(terms, tables, width, tile_multiple),
    )


def bit_planes(values: Integers) -> Rows:
    """Slice a value for each product of each tile into planes, as tiles x bits x words."""
    planes = np.zeros((len(values), int(values.max()).bit_length(), values.shape[1] // 64), np.uint64)
    for bit in range(planes.shape[1]):
        planes[:, bit] = bits.pack((values & (1 << bit)) != 0)
    return planes


def _arranged(table: Table, component_count: int, width: int, tile_multiple: int) -> Table:
    """Put the table in the order of the tiles, and pad it to fill the last."""
    arrangement = _tile_order(table, component_count, width)
    padding = -len(arrangement) % (width * tile_multiple)
    products = np.pad(table.products[arrangement], ((0, padding), (0, 0)))
    # Padding is empty and saves nothing, so its weight is free: repeating one adds no weight plane.
    return Table(products, np.pad(table.weights[arrangement], (0, padding), mode="edge"))


def _table_rows(terms: SearchTerms, tables: Sequence[Table], width: int, tile_multiple: int) -> Integers:
    rows = []
    first_tile = 0
    for table in tables:
        tile_count = ceil_div(len(table.products), width)
        singles_operations = int(table.weights @ (bits.sizes(table.products) - 1))
        singles_operations += terms.outside_operations // table.unit
        rows.append([first_tile, first_tile + tile_count, singles_operations, table.unit, table.margin, table.steps])
        first_tile += round_up(tile_count, tile_multiple)
    return np.array(rows, np.int64)


def _base_weights(weights: Integers) -> Integers:
    """Choose each tile's base weight.

    A base takes as long to sum as a plane, so a tile has one only if that spares more than one plane.
    """
    least = weights.min(axis=1)
    most = weights.max(axis=1)
    return np.where(_bit_lengths(most - least) + 1 < _bit_lengths(most), least, 0)


def _bit_lengths(values: Integers) -> Integers:
    return np.searchsorted(1 << np.arange(63), values, side="right")


def _tile_order(table: Table, component_count: int, width: int) -> Integers:
    """Sort the products by the magnitude of their weight, then split them by the components that they lack.

    Like weights need few weight planes. A component that a whole tile lacks lets every module with it skip the tile.
    """
    if len(table.products) <= width:
        return np.arange(len(table.products))
    # Modules are mostly made of popular components, so their absence is worth the most.
    popularity = bits.weight_of_each(table.products, table.weights, component_count)
    popular = np.argsort(-popularity, kind="stable")[:_SPLITTING_COMPONENTS]
    worth = np.sqrt(popularity[popular])
    flags = np.stack([bits.has(table.products, component) for component in popular.tolist()])
    pending = _weight_classes(table.weights, width)[::-1]
    finished = []
    while pending:
        part = pending.pop()
        held = flags.take(part, axis=1)
        holders = held.sum(axis=1, dtype=np.int32)
        tiles_without = np.where(holders > 0, (len(part) - holders) // width, 0)
        if tiles_without.any():
            best = np.argmax(tiles_without * worth)
            lacking_first = part[np.argsort(held[best], kind="stable")]
            without, rest = np.split(lacking_first, [tiles_without[best] * width])
            pending += [rest, without]
        else:
            finished.append(part)
    return np.concatenate(finished)


def _weight_classes(weights: Integers, width: int) -> list[Integers]:
    """Split the products, lightest first, at the tile's edge nearest below each change of magnitude."""
    lightest = int(weights[weights > 0].min())
    magnitude = _bit_lengths(weights // lightest) // _WEIGHT_BITS_A_CLASS + (weights > 0)
    by_magnitude = np.argsort(magnitude.astype(np.int8), kind="stable")
    class_starts = np.searchsorted(magnitude[by_magnitude], np.unique(magnitude)[1:])
    return np.split(by_magnitude, class_starts // width * width)


class Screening(NamedTuple):
    sizes: tuple[int, ...]
    """The size of each table, smallest first. The first is the guide, and the last is the whole table."""
    last_table: int
    """The last table that a move must pass."""


def plan_screening(problem: Problem, free_modules: int) -> Screening:
    whole = len(problem.table[0])
    guide = tuning.SMALLEST_GUIDE
    while guide < min(tuning.GUIDE_PRODUCTS_A_MODULE * free_modules, tuning.LARGEST_GUIDE):
        guide *= 2
    samples = []
    if whole > min(tuning.GUIDE_SAVING * guide, tuning.LARGEST_GUIDE):
        samples.append(guide)
    for size in sorted({tuning.SECOND_SAMPLE_FACTOR * guide, tuning.LARGEST_SAMPLE}):
        if whole > tuning.SAMPLE_SAVING * size:
            samples.append(size)
    # Only the whole table can show that a stock is feasible, unless every stock is.
    skips_the_whole = tuning.LARGEST_SAMPLE in samples and is_always_feasible(problem)
    return Screening((*samples, whole), len(samples) - 1 if skips_the_whole else len(samples))


def is_always_feasible(problem: Problem) -> bool:
    pinned_singles = int((bits.sizes(problem.pinned_modules) == 1).sum())
    return problem.max_operations is None and pinned_singles == len(problem.components)


@for_all_sizes
def sample_table(problem: Problem, size: int) -> Table:
    """Return at most `size` products that stand in for the demand, or the whole table if that is small enough."""
    return _sample_of(Table(*problem.table), size)


@for_all_sizes
def guide_tables(problem: Problem, screening: Screening) -> list[Table]:
    """Return the guides that generations take in turn.

    By chance, any one sample makes some good moves look bad. With a single guide, no seed would ever make them.
    """
    guide_size, *later_sizes = screening.sizes
    if not later_sizes:
        return [Table(*problem.table)]
    # Drawing from the next sample is quick, however large the whole table is.
    source = sample_table(problem, later_sizes[0])
    count = tuning.PRODUCTS_OF_ALL_GUIDES // max(guide_size, tuning.SMALLEST_GUIDE)
    return [_sample_of(source, guide_size, variant) for variant in range(count)]


def later_tables(problem: Problem, screening: Screening) -> list[Table]:
    """Return the tables that follow the guide, smallest first."""
    guide_size, *later_sizes = screening.sizes
    tables = []
    steps = 1
    for size in later_sizes:
        table = sample_table(problem, size)
        steps += max(1, len(table.products) // guide_size // tuning.GUIDES_A_STEP)
        tables.append(replace(table, steps=steps))
    return tables


def _sample_of(table: Table, size: int, variant: int = 0) -> Table:
    if len(table.products) <= size:
        return table
    sample = systematic_sample(table.products, table.weights, size, jitter=True, variant=variant)
    unit = table.unit * sample.unit
    margin = 0 if unit == 1 else int(size**0.5) // tuning.MARGIN_DIVISOR
    return Table(sample.products, sample.weights, unit, margin)


class PinnedModules(NamedTuple):
    singles: Rows
    """The pinned singles, which a walk's row leaves out."""
    in_rows: Rows


def split_pinned(catalogue: Catalogue) -> PinnedModules:
    pinned = catalogue.pinned_modules
    is_left_out = bits.sizes(pinned) == 1
    if is_left_out.sum() == catalogue.stock_size:
        is_left_out[0] = False  # a row is never empty
    return PinnedModules(pinned[is_left_out], pinned[~is_left_out])


def slot_count(catalogue: Catalogue) -> int:
    """Count the modules in a walk's row."""
    return catalogue.stock_size - len(split_pinned(catalogue).singles)


def without_singles(stocks: Rows, singles: Rows) -> Rows:
    """Remove the given singles from a stack of stocks, each of which holds them."""
    is_left_out = (bits.sizes(stocks) == 1) & (stocks & bits.union(singles)).any(axis=-1)
    *stack_shape, size, words = stocks.shape
    return stocks[~is_left_out].reshape(*stack_shape, size - len(singles), words)


def make_guide(problem: Problem, products: dict[str, Any], catalogue: Catalogue) -> Guide:
    """Make a guide on the host, with no starting stocks. `products` is from `table_fields`."""
    pinned = split_pinned(catalogue)
    return Guide(
        **products,
        **problem.allowed.rows._asdict(),
        draws=_draws(problem),
        singles=bits.union(pinned.singles),
        pinned=pinned.in_rows,
        starting_stocks=problem.no_modules,
        components=len(problem.components),
        words=problem.words,
        draw_count=tuning.DRAWS,
        slots=slot_count(catalogue),
        pinned_count=len(pinned.in_rows),
        starting_count=0,
        most_modules=problem.most_modules,
        today=problem.no_modules,
        today_count=0,
        most_changes=NO_CAP,
    )


def counting_changes(guide: Guide, today: Rows, most_changes: int | None) -> Guide:
    """Give the guide today's stock and the cap on changes. With no cap, it stays as it is."""
    if most_changes is None:
        return guide
    assemblies = today[bits.sizes(today) > 1]
    return guide._replace(today=assemblies, today_count=len(assemblies), most_changes=most_changes)


def table_fields(table: Table, component_count: int) -> dict[str, Any]:
    """Return those fields of a guide that depend on its products."""
    arrangement = _guide_order(table, component_count)
    padding = -len(arrangement) % (64 * STRIP_WORDS)
    products = np.pad(table.products[arrangement], ((0, padding), (0, 0)))
    weight_planes = bit_planes(np.pad(table.weights[arrangement], (0, padding))[None])[0]
    return {
        "planes": bits.pack(bits.unpack(products, component_count).T),
        "weight_planes": weight_planes,
        "plane_words": weight_planes.shape[1],
        "weight_bits": len(weight_planes),
    }


def _guide_order(table: Table, component_count: int) -> Integers:
    """Order a guide's products.

    Heavy ones go first, so that most words need few weight planes, and then alike ones, so that moves touch few.
    """
    flags = bits.unpack(table.products, component_count)
    imbalance = np.abs(2 * flags.sum(axis=0) - len(flags))
    most_balanced = np.argsort(imbalance, kind="stable")[: tuning.GUIDE_ORDER_COMPONENTS]
    heaviness = np.searchsorted(4 ** np.arange(31), table.weights, side="right")
    return np.lexsort((*flags[:, most_balanced[::-1]].T, -heaviness))


@for_all_sizes
def _draws(problem: Problem) -> Rows:
    """Draw products by stratified sampling: one from each of so many equal spans, at a place that varies."""
    products, weights = problem.table
    spans = np.arange(tuning.DRAWS)
    places = (spans * tuning.DRAWS + scattered(spans, tuning.DRAWS)).tolist()

    def scaled_to(total: int) -> list[int]:
        return [place * total // tuning.DRAWS**2 for place in places]

    by_demand = np.searchsorted(np.cumsum(weights), scaled_to(problem.total_weight), side="right")
    return products[np.concatenate([by_demand, scaled_to(len(products))])]
