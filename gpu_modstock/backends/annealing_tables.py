"""The `Guide` that the hybrid's walks read on either back end, and the form of their rows."""

from typing import Any, NamedTuple

import numpy as np

from ..model import bits
from ..model.bits import Integers, Rows
from ..model.catalogue import Catalogue
from ..model.demand import scattered
from ..model.instance import Instance
from ..model.memo import for_all_sizes
from ..tuning.search import TUNING
from .records import NO_CAP, Guide
from .samples import Table
from .tiling import bit_planes

# The guide's products come in strips of this many words: four CPU vectors, or one word for each lane of a warp.
STRIP_WORDS = 32

# Keeps a threshold, added to a score, within 63 bits.
LARGEST_THRESHOLD = 2**60

# The ways of a regrouping, of an edit, and of a bulk edit. Each is drawn from the numbers below its count.
OWN_PART, SHARED_PART, ALL_THREE_PARTS, REGROUP_WAYS = range(4)
EDIT_DROP, EDIT_DROP_AGAIN, EDIT_EXCHANGE, EDIT_ADD, EDIT_WAYS = range(5)
BULK_DROP, BULK_EXCHANGE, BULK_ADD, BULK_SWAP = range(4)

# A move's kind is drawn below MOVE_KINDS. Each kind takes the draws below its end, and a bulk edit the rest.
JOIN_END = TUNING.join_odds
REGROUP_END = JOIN_END + TUNING.regroup_odds
EDIT_END = REGROUP_END + TUNING.edit_odds
TRIM_END = EDIT_END + TUNING.trim_odds
MOVE_KINDS = TRIM_END + TUNING.bulk_edit_odds


class PinnedModules(NamedTuple):
    singles: Rows
    """Those that a walk's row leaves out."""
    in_rows: Rows


def split_pinned(catalogue: Catalogue) -> PinnedModules:
    pinned = catalogue.pinned_modules
    is_left_out = bits.sizes(pinned) == 1
    if is_left_out.sum() == catalogue.stock_size:
        is_left_out[0] = False  # a row is never empty
    return PinnedModules(pinned[is_left_out], pinned[~is_left_out])


def slot_count(catalogue: Catalogue) -> int:
    """The modules in a walk's row."""
    return catalogue.stock_size - len(split_pinned(catalogue).singles)


def without_singles(stocks: Rows, singles: Rows) -> Rows:
    """A stack of stocks, less the given singles, which each of them holds."""
    is_left_out = (bits.sizes(stocks) == 1) & (stocks & bits.union(singles)).any(axis=-1)
    *stack_shape, size, words = stocks.shape
    return stocks[~is_left_out].reshape(*stack_shape, size - len(singles), words)


def make_guide(problem: Instance, products: dict[str, Any], catalogue: Catalogue) -> Guide:
    """On the host, and with no starting stocks. `products` is from `table_fields`."""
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
        draw_count=TUNING.draws,
        slots=slot_count(catalogue),
        pinned_count=len(pinned.in_rows),
        starting_count=0,
        most_modules=problem.most_modules,
        today=problem.no_modules,
        today_count=0,
        most_changes=NO_CAP,
    )


def counting_changes(guide: Guide, today: Rows, most_changes: int | None) -> Guide:
    """With no cap, it stays as it is."""
    if most_changes is None:
        return guide
    assemblies = today[bits.sizes(today) > 1]
    return guide._replace(today=assemblies, today_count=len(assemblies), most_changes=most_changes)


def table_fields(table: Table, component_count: int) -> dict[str, Any]:
    """Those of a guide that depend on its products."""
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
    """Heavy products first, so that most words need few weight planes. Then alike ones, so that moves touch few."""
    flags = bits.unpack(table.products, component_count)
    imbalance = np.abs(2 * flags.sum(axis=0) - len(flags))
    most_balanced = np.argsort(imbalance, kind="stable")[: TUNING.guide_order_components]
    heaviness = np.searchsorted(4 ** np.arange(31), table.weights, side="right")
    return np.lexsort((*flags[:, most_balanced[::-1]].T, -heaviness))


@for_all_sizes
def _draws(problem: Instance) -> Rows:
    """Stratified sampling: one draw from each of so many equal spans, at a place that varies."""
    products, weights = problem.table
    spans = np.arange(TUNING.draws)
    places = (spans * TUNING.draws + scattered(spans, TUNING.draws)).tolist()

    def scaled_to(total: int) -> list[int]:
        return [place * total // TUNING.draws**2 for place in places]

    by_demand = np.searchsorted(np.cumsum(weights), scaled_to(problem.total_weight), side="right")
    return products[np.concatenate([by_demand, scaled_to(len(products))])]
