"""The catalogue: the modules that a search can name, one gene each, and those that every stock must hold.

The paper's GA chooses among every subset of a product. If those are too many, it gets a promising part of them, which
is mined from the demand without randomness.
"""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..base import limits
from ..base.errors import InputError
from ..base.machine import for_all_sizes
from ..base.text import counted
from . import bits
from .bits import Genes, Integers, Reals, Rows
from .cover import assemble_greedily
from .demand import systematic_sample
from .feasibility import fewest_listed_modules, smallest_known_stock, up_to_size
from .groups import grouping_advice
from .problem import Problem
from .stocks import change_count, lacking_singles

# In products. Sets that are often ordered show in a sample, so mining need not grow with the table.
_MOST_SAMPLED = 16_384
# For each module of the budget.
_SAMPLED_PRODUCTS = 4
_COMPARED_PAIRS = 4
_COUNTED_CELLS = 20_000


class _QueuedSet(NamedTuple):
    """The heap puts the most ordered set first, then the smallest."""

    negative_weight: int
    size: int
    number: int
    parent_holders: Integers
    """The products that hold all but its highest component."""
    siblings: Iterator["_QueuedSet"]
    """The others that add a component to the same set. Each is queued only when the one before has left."""


def mine(problem: Problem, budget: int) -> Rows:
    """Return at most `budget` promising legal modules of two or more components, in greedy order.

    Sparse orders are served by sets that are often ordered together. Dense ones are served by whole products, by what
    two products share, and by what is then left of each.
    """
    sample = systematic_sample(problem.products, problem.weights, min(_MOST_SAMPLED, _SAMPLED_PRODUCTS * budget))
    popular = sample.products[np.argsort(-sample.weights, kind="stable")]
    one, other = _leading_pairs(popular, _COMPARED_PAIRS * budget)
    parts = [
        _frequent_sets(sample.products, sample.weights, len(problem.components), budget * 3 // 8),
        popular[: budget // 8],
        _most_repeated(one & other, budget // 4),
        _most_repeated(np.concatenate([one & ~other, other & ~one]), budget // 4),
    ]
    found = problem.allowed.among(problem.allowed.completed(np.concatenate(parts)))
    return bits.in_greedy_order(found[bits.sizes(found) > 1])


def _frequent_sets(products: Rows, weights: Integers, component_count: int, wanted: int) -> Rows:
    """Mine the most frequent sets of components, best first. Adding a component never makes a set more frequent."""
    flags = bits.unpack(products, component_count)
    columns = np.ascontiguousarray(flags.T)
    exact_weights = weights.astype(np.float64)  # sums below 2^53 are exact, in any order
    queue = [_QueuedSet(0, 0, 0, np.arange(len(products)), iter(()))]
    found: list[int] = []
    cells_left = _COUNTED_CELLS * wanted  # bounds the time on dense tables
    while queue and len(found) < wanted:
        _, size, number, holders, siblings = heapq.heappop(queue)
        _queue_next(queue, siblings)
        if size > 1:
            found.append(number)
        if cells_left < 0:
            continue
        # Only higher components are added, so that each set is met once.
        first_higher = number.bit_length()
        if number:
            holders = holders[columns[first_higher - 1, holders]]
        totals = exact_weights[holders] @ flags[holders, first_higher:]
        cells_left -= len(holders) * (component_count - first_higher)
        _queue_next(queue, _larger_sets(number, holders, totals))
    return bits.from_numbers(found, products.shape[1])


def _queue_next(queue: list[_QueuedSet], sets: Iterator[_QueuedSet]) -> None:
    if (following := next(sets, None)) is not None:
        heapq.heappush(queue, following._replace(siblings=sets))


def _larger_sets(number: int, holders: Integers, totals: Reals) -> Iterator[_QueuedSet]:
    """Yield the sets with one more component, in the heap's order.

    `totals` has the weight with each higher component.
    """
    offsets = np.flatnonzero(totals)
    offsets = offsets[np.argsort(-totals[offsets], kind="stable")].astype(np.int16)
    totals = totals[offsets]
    for offset, total in zip(offsets, totals, strict=True):
        larger = number | (1 << (number.bit_length() + int(offset)))
        yield _QueuedSet(-int(total), number.bit_count() + 1, larger, holders, iter(()))


def _leading_pairs(products: Rows, most: int) -> tuple[Rows, Rows]:
    """Return all the pairs among as many of the first products as make about `most` pairs."""
    first, second = np.triu_indices(min(len(products), int((2 * most) ** 0.5)), 1)
    return products[first], products[second]


def _most_repeated(rows: Rows, wanted: int) -> Rows:
    unique, places = bits.distinct(rows[bits.sizes(rows) > 1])
    merit = np.bincount(places, minlength=len(unique)) * (bits.sizes(unique) - 1)
    return unique[np.argsort(-merit, kind="stable")[:wanted]]


class Candidates(NamedTuple):
    modules: Rows
    mined: bool


@for_all_sizes
def candidate_modules(problem: Problem, most_mined: int = limits.MINED_CATALOGUE) -> Candidates:
    """Return the legal modules that fit in some product, or a mined part of them."""
    products, _ = problem.table
    # Where time is too short to mine them all, it is too short to list millions of wide modules too.
    most_listed = limits.FULL_CATALOGUE if most_mined == limits.MINED_CATALOGUE else 2 * most_mined
    if 2 ** len(problem.components) <= limits.FULL_CATALOGUE:
        subsets = _subsets_by_marking(products, len(problem.components))
    elif subset_count(products) <= most_listed:
        repeated = [found[:, 1:].reshape(-1, problem.words) for _, found in subsets_by_size(products)]
        subsets, _ = bits.distinct(np.concatenate(repeated))
    else:
        mined = mine(problem, most_mined)
        return Candidates(bits.in_greedy_order(np.concatenate([mined, problem.basic_modules])), mined=True)
    return Candidates(problem.allowed.among(subsets), mined=False)


def subset_count(products: Rows) -> float:
    """Count the products' subsets, once for each product that has them."""
    return float(np.exp2(bits.sizes(products)).sum())


def subsets_by_size(products: Rows) -> list[tuple[Integers, Rows]]:
    """Return, for each product size, the products that have it and all their subsets (products x 2^size x words).

    Subset s of a product holds its i-th component if s has bit i, so the first is empty.
    """
    sizes = bits.sizes(products)
    found = []
    for size in np.unique(sizes).tolist():
        chosen = np.flatnonzero(sizes == size)
        left = products[chosen]
        subsets = np.zeros((len(chosen), 1, products.shape[1]), np.uint64)
        for _ in range(size):
            lowest = _lowest_components(left)
            left = left ^ lowest
            subsets = np.concatenate([subsets, subsets | lowest[:, None]], axis=1)
        found.append((chosen, subsets))
    return found


def _lowest_components(rows: Rows) -> Rows:
    lowest = rows & (~rows + np.uint64(1))  # in each word: negation flips every bit above the lowest one
    is_later_word = np.cumsum(rows != 0, axis=1) > 1
    lowest[is_later_word] = 0
    return lowest


def _subsets_by_marking(products: Rows, component_count: int) -> Rows:
    """Mark each product in a table of all sets. Then, for each component, pass marks on to the sets without it."""
    fits = np.zeros(1 << component_count, np.bool_)
    fits[products[:, 0]] = True
    for component in range(component_count):
        without_and_with = fits.reshape(-1, 2, 1 << component)
        without_and_with[:, 0] |= without_and_with[:, 1]
    return np.flatnonzero(fits)[1:].astype(np.uint64)[:, None]


@dataclass(frozen=True, eq=False)
class Catalogue:
    """The modules that genes stand for.

    They are in greedy order, so a stock's ascending genes are the order in which to try them.
    """

    modules: Rows
    pinned: Genes
    stock_size: int
    mined: bool = False

    @property
    def free_size(self) -> int:
        return self.stock_size - len(self.pinned)

    @property
    def pinned_modules(self) -> Rows:
        return self.modules[self.pinned]

    def with_modules(self, modules: Rows) -> "Catalogue":
        return replace(self, modules=modules, pinned=renumbered(self.pinned, self.modules, modules))

    def genes(self, modules: Rows) -> Genes:
        """Return the ascending genes of those modules that the catalogue has."""
        places = bits.positions(modules, self.modules)
        return np.sort(places[places >= 0]).astype(np.int32)


def open_catalogue(problem: Problem, keep: Rows) -> Catalogue:
    """Return a catalogue of just the pinned modules, for a search that may stock any other."""
    if reason := why_too_small(problem, keep):
        raise InputError(reason)
    pinned = pinned_and_kept(problem, keep)
    perfect = one_module_each(problem, pinned)
    if perfect is not None:
        return all_pinned(perfect)
    if problem.allowed.has_module_rules and len(every_module := up_to_size(problem, pinned)) < problem.stock_size:
        return all_pinned(every_module)
    return all_pinned(pinned, problem.stock_size)


def capped_catalogue(problem: Problem, keep: Rows, today: Rows, most_changes: int) -> Catalogue:
    """Return the open catalogue for a cap on changes. The stock is smaller if the changes cannot fill it."""
    pinned = pinned_and_kept(problem, keep)
    at_hand = bits.in_greedy_order(np.concatenate([pinned, today, lacking_singles(problem, today)]))
    changes_left = most_changes - change_count(pinned, today)
    size = min(problem.stock_size, len(at_hand) + changes_left, len(up_to_size(problem, at_hand)))
    return all_pinned(at_hand if changes_left == 0 and size == len(at_hand) else pinned, size)


def all_pinned(modules: Rows, stock_size: int | None = None, mined: bool = False) -> Catalogue:
    """Return a catalogue in which every module is pinned. With no size, the stock is just these modules."""
    return Catalogue(modules, np.arange(len(modules), dtype=np.int32), stock_size or len(modules), mined)


def build_catalogue(
    problem: Problem, keep: Rows | None = None, start: Rows | None = None, most_mined: int = limits.MINED_CATALOGUE
) -> Catalogue:
    """Build the paper's catalogue, for a search that must stock `keep` and may begin from `start`."""
    keep = problem.no_modules if keep is None else keep
    start = problem.no_modules if start is None else start
    opened = open_catalogue(problem, keep)
    if opened.stock_size < problem.stock_size or one_module_each(problem, pinned_and_kept(problem, keep)) is not None:
        return opened
    found = candidate_modules(problem, most_mined)
    modules = bits.in_greedy_order(np.concatenate([found.modules, opened.modules, start]))
    if len(modules) <= problem.stock_size:
        return all_pinned(modules, mined=found.mined)
    pinned = np.sort(bits.positions(opened.modules, modules)).astype(np.int32)
    return Catalogue(modules, pinned, problem.stock_size, found.mined)


def catalogue_of(stocks: Rows) -> tuple[Rows, Genes]:
    """Return the modules of a stack of stocks in greedy order, and each stock as ascending genes."""
    modules = stocks.reshape(-1, stocks.shape[-1])
    catalogue = bits.in_greedy_order(modules)
    return catalogue, np.sort(bits.positions(modules, catalogue).reshape(stocks.shape[:-1])).astype(np.int32)


def joined_catalogues(catalogues: Sequence[Rows]) -> Rows:
    """Merge catalogues into one. The paper's GA has one throughout, which may be large and is not sorted again."""
    if all(each is catalogues[0] for each in catalogues):
        return catalogues[0]
    return bits.in_greedy_order(np.concatenate(catalogues))


def renumbered(genes: Genes, old: Rows, new: Rows) -> Genes:
    """Return the same stocks as genes of another catalogue. Both are in greedy order, so the genes still ascend."""
    return genes if old is new else bits.positions(old, new).astype(np.int32)[genes]


def pinned_and_kept(problem: Problem, keep: Rows) -> Rows:
    """Return the modules that every stock of a search holds."""
    return bits.in_greedy_order(np.concatenate([problem.pinned_modules, keep]))


def why_too_small(problem: Problem, keep: Rows) -> str | None:
    """Say why no stock of the problem's size can be feasible, if that is plain without a search."""
    pinned = pinned_and_kept(problem, keep)
    if len(pinned) <= problem.stock_size:
        return None
    size = problem.stock_size - len(problem.extra_singles)
    needed = len(problem.shown(pinned))
    if len(pinned) > len(problem.pinned_modules):
        cause = "The kept modules and those that every stock needs make"
        way_out = ", or keep fewer"
    elif problem.has_varied_lots:
        cause = "Items come in several quantities, so each is stocked singly. That takes"
        way_out = ", or count each item once with --presence-only"
    elif problem.cover == "listed":
        cause = "The table's products that cannot be split need"
        way_out = ""
    else:
        cause = "Building every legal product needs"
        way_out = _listed_cover_advice(problem, size)
    return (
        f"--modules {size} is too small. {cause} {counted(needed, 'module')}. Use --modules {needed} or more{way_out}."
        + grouping_advice(problem, size)
    )


def _listed_cover_advice(problem: Problem, size: int) -> str:
    """Return a clause that suggests `--cover listed` for too small a stock, or nothing where that cannot help."""
    listed = replace(problem, cover="listed")
    known = smallest_known_stock(listed)
    known = None if known is None else problem.shown(known)
    if known is not None and len(known) <= size:
        return ", or --cover listed to build only the table's products"
    if known is not None and max(fewest_listed_modules(listed), len(listed.pinned_modules)) <= problem.stock_size:
        listed_only = "With --cover listed, which builds only the table's products"
        return f". {listed_only}, {len(known)} are known to do, and fewer may"
    return ""


def one_module_each(problem: Problem, pinned: Rows) -> Rows | None:
    """Return a feasible stock in which each ordered product is one module, if one is plain to see."""
    if problem.product_count > problem.stock_size:
        return None
    products, weights = problem.table
    for whole in (products[weights > 0], products[: problem.stock_size + 1]):
        stock = bits.in_greedy_order(np.concatenate([pinned, whole]))
        if len(stock) <= problem.stock_size and problem.allowed.allows(stock).all():
            assembly = assemble_greedily(products, weights, stock)
            if assembly.buildable.all() and assembly.mean_operations() == 0:
                return stock
    return None
