"""The candidate modules, one gene each, and the part of a stock that is not open to choice."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .. import limits
from ..errors import InputError, counted
from . import bits
from .assembly import assemble_greedily
from .bits import Genes, Rows
from .coverage import listed_cover_advice
from .instance import Instance
from .mining import mine
from .rules import REQUIRES, obey


@dataclass(frozen=True, eq=False)
class Catalogue:
    """Modules in greedy order, so that a stock's genes, ascending, are the order in which to try them."""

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
        """The ascending genes of those modules that the catalogue has."""
        places = bits.positions(modules, self.modules)
        return np.sort(places[places >= 0]).astype(np.int32)


def open_catalogue(problem: Instance, keep: Rows) -> Catalogue:
    """Just the pinned modules, for a search that may stock any other."""
    if reason := why_too_small(problem, problem.stock_size, keep):
        raise InputError(reason)
    pinned = pinned_modules(problem, keep)
    one_each = _one_module_each(problem, pinned)
    pinned, size = (pinned, problem.stock_size) if one_each is None else (one_each, len(one_each))
    return Catalogue(pinned, np.arange(len(pinned), dtype=np.int32), size)


def build_catalogue(
    problem: Instance,
    keep: Rows | None = None,
    start: Rows | None = None,
    candidates: Callable[[Instance], tuple[Rows, bool]] | None = None,
) -> Catalogue:
    """The paper's catalogue, for a search that must stock `keep` and may begin from `start`.

    A sweep passes `candidates` to find the candidate modules once for all its stock sizes.
    """
    nothing = np.zeros((0, problem.words), np.uint64)
    keep = nothing if keep is None else keep
    opened = open_catalogue(problem, keep)
    pinned = opened.modules
    if _one_module_each(problem, pinned_modules(problem, keep)) is not None:
        return opened
    found, mined = (candidates or candidate_modules)(problem)
    modules = bits.in_greedy_order(np.concatenate([found, pinned, nothing if start is None else start]))
    genes = np.sort(bits.positions(pinned, modules)).astype(np.int32)
    if len(modules) <= problem.stock_size:
        return Catalogue(modules, np.arange(len(modules), dtype=np.int32), len(modules), mined)
    return Catalogue(modules, genes, problem.stock_size, mined)


def catalogue_of(stocks: Rows) -> tuple[Rows, Genes]:
    """The modules of a stack of stocks, in greedy order, and each stock as ascending genes."""
    modules = stocks.reshape(-1, stocks.shape[-1])
    catalogue = bits.in_greedy_order(modules)
    return catalogue, np.sort(bits.positions(modules, catalogue).reshape(stocks.shape[:-1])).astype(np.int32)


def joined_catalogues(catalogues: Sequence[Rows]) -> Rows:
    """The paper's GA has one catalogue throughout, which may be large, and is not sorted again."""
    if all(each is catalogues[0] for each in catalogues):
        return catalogues[0]
    return bits.in_greedy_order(np.concatenate(catalogues))


def renumbered(genes: Genes, old: Rows, new: Rows) -> Genes:
    """The same stocks in another catalogue. Both are in greedy order, so genes still ascend."""
    return genes if old is new else bits.positions(old, new).astype(np.int32)[genes]


def pinned_modules(problem: Instance, keep: Rows) -> Rows:
    """The modules that every stock holds."""
    return bits.in_greedy_order(np.concatenate([problem.forced_modules, keep]))


def why_too_small(problem: Instance, size: int, keep: Rows) -> str | None:
    """Why no stock of this size can be feasible, if that is plain without a search."""
    forced = len(problem.forced_modules)
    pinned = len(pinned_modules(problem, keep))
    if pinned <= size:
        return None
    if pinned > forced:
        cause = "The kept modules and those that every stock needs make"
        way_out = ", or keep fewer"
    elif problem.cover == "listed":
        cause = "The table's products that cannot be split need"
        way_out = ""
    else:
        cause = "Building every legal product needs"
        way_out = listed_cover_advice(problem, size)
    return (
        f"--modules {size} is too small. {cause} {counted(pinned, 'module')}. Use --modules {pinned} or more{way_out}."
    )


def candidate_modules(problem: Instance) -> tuple[Rows, bool]:
    """The legal modules that fit in some product, or a mined part of them; and whether they were mined."""
    products = problem.table[0]
    if 1 << len(problem.components) <= limits.FULL_CATALOGUE:
        subsets = _subsets_by_marking(products, len(problem.components))
    elif np.exp2(bits.sizes(products)).sum() <= limits.FULL_CATALOGUE:
        repeated = [found.reshape(-1, problem.words) for _, found in subsets_by_size(products)]
        subsets = bits.distinct(np.concatenate(repeated))[0][1:]
    else:
        mined = mine(problem, limits.MINED_CATALOGUE)
        return bits.in_greedy_order(np.concatenate([mined, problem.basic_modules])), True
    # Part of a legal product breaks no exclusion.
    return subsets[obey(subsets, (rule for rule in problem.binding_rules if rule.kind == REQUIRES))], False


def subsets_by_size(products: Rows) -> list[tuple[bits.Integers, Rows]]:
    """For each product size: which products have it, and all their subsets (products x 2^size x words).

    Subset s of a product holds its i-th component if s has bit i.
    """
    sizes = bits.sizes(products)
    groups = []
    for size in np.unique(sizes).tolist():
        chosen = np.flatnonzero(sizes == size)
        left = products[chosen]
        subsets = np.zeros((len(chosen), 1, products.shape[1]), np.uint64)
        for _ in range(size):
            lowest = left & (~left + np.uint64(1))
            lowest[np.cumsum(left != 0, axis=1) > 1] = 0
            left = left ^ lowest
            subsets = np.concatenate([subsets, subsets | lowest[:, None]], axis=1)
        groups.append((chosen, subsets))
    return groups


def _subsets_by_marking(products: Rows, component_count: int) -> Rows:
    fits = np.zeros(1 << component_count, np.bool_)
    fits[products[:, 0]] = True
    for component in range(component_count):
        halves = fits.reshape(-1, 2, 1 << component)
        halves[:, 0] |= halves[:, 1]
    return np.flatnonzero(fits)[1:].astype(np.uint64)[:, None]


def _one_module_each(problem: Instance, pinned: Rows) -> Rows | None:
    """A feasible stock in which each ordered product is one module, if one is plain to see."""
    if problem.product_count > problem.stock_size:
        return None
    products, weights = problem.table
    for whole in (products[weights > 0], products[: problem.stock_size + 1]):
        stock = bits.in_greedy_order(np.concatenate([pinned, whole]))
        if len(stock) <= problem.stock_size:
            assembly = assemble_greedily(products, weights, stock)
            if assembly.buildable.all() and assembly.mean_operations() == 0:
                return stock
    return None
