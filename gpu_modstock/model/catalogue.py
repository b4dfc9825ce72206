"""The modules that a search can name, one gene each, and the part of a stock that is not open to choice."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .. import limits
from ..errors import InputError
from ..phrases import counted
from . import bits
from .assembly import assemble_greedily
from .bits import Genes, Rows
from .candidates import candidate_modules
from .changes import change_count, lacking_singles
from .groups import grouping_advice
from .instance import Instance
from .known_stocks import fewest_listed_modules, smallest_known_stock
from .module_rules import up_to_size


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
    if reason := why_too_small(problem, keep):
        raise InputError(reason)
    pinned = pinned_and_kept(problem, keep)
    perfect = one_module_each(problem, pinned)
    if perfect is not None:
        return all_pinned(perfect)
    if problem.allowed.has_module_rules and len(every_module := up_to_size(problem, pinned)) < problem.stock_size:
        return all_pinned(every_module)
    return all_pinned(pinned, problem.stock_size)


def capped_catalogue(problem: Instance, keep: Rows, today: Rows, most_changes: int) -> Catalogue:
    """The same under a cap on changes. The stock is smaller if they cannot fill it."""
    pinned = pinned_and_kept(problem, keep)
    at_hand = bits.in_greedy_order(np.concatenate([pinned, today, lacking_singles(problem, today)]))
    changes_left = most_changes - change_count(pinned, today)
    size = min(problem.stock_size, len(at_hand) + changes_left, len(up_to_size(problem, at_hand)))
    return all_pinned(at_hand if changes_left == 0 and size == len(at_hand) else pinned, size)


def all_pinned(modules: Rows, stock_size: int | None = None, mined: bool = False) -> Catalogue:
    """With no size, the stock is just these modules."""
    return Catalogue(modules, np.arange(len(modules), dtype=np.int32), stock_size or len(modules), mined)


def build_catalogue(
    problem: Instance, keep: Rows | None = None, start: Rows | None = None, most_mined: int = limits.MINED_CATALOGUE
) -> Catalogue:
    """The paper's catalogue, for a search that must stock `keep` and may begin from `start`."""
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


def pinned_and_kept(problem: Instance, keep: Rows) -> Rows:
    """The modules that every stock of a search holds."""
    return bits.in_greedy_order(np.concatenate([problem.pinned_modules, keep]))


def why_too_small(problem: Instance, keep: Rows) -> str | None:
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


def _listed_cover_advice(problem: Instance, size: int) -> str:
    """A clause for a stock too small for every legal product; empty where `--cover listed` cannot help."""
    listed = replace(problem, cover="listed")
    known = smallest_known_stock(listed)
    known = None if known is None else problem.shown(known)
    if known is not None and len(known) <= size:
        return ", or --cover listed to build only the table's products"
    if known is not None and max(fewest_listed_modules(listed), len(listed.pinned_modules)) <= problem.stock_size:
        listed_only = "With --cover listed, which builds only the table's products"
        return f". {listed_only}, {len(known)} are known to do, and fewer may"
    return ""


def one_module_each(problem: Instance, pinned: Rows) -> Rows | None:
    """A feasible stock in which each ordered product is one module, if one is plain to see."""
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
