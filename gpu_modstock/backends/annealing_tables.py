"""What the hybrid's walks read on either back end: their constants, and the `Guide`."""

import numpy as np

from ..model import bits
from ..model.bits import Rows
from ..model.demand import scattered
from ..model.instance import Instance
from ..model.rules import EXCLUDES, requirement_sets
from .protocol import Backend
from .records import Guide
from .tiling import Table, bit_planes

# A move's kind is drawn below MOVE_KINDS. Each kind takes the draws below its mark, and the last edits a family.
JOIN = 38
REGROUP = 48
EDIT = 55
TRIM = 63
MOVE_KINDS = 64

# How often a move tries again, draws a product, draws a partner for a piece, and draws a module to replace.
MOVE_TRIES = 4
PRODUCT_TRIES = 8
PARTNER_TRIES = 8
VICTIM_TRIES = 3

# The most modules that one move replaces.
MOST_EDITS = 64
# The most moves of one walk that a GPU tries at once.
MOST_TRIALS = 8

# A walk's heat is out of this: the share of a free module's worth that one unit of luck may give up.
FULL_HEAT = 1 << 16
LARGEST_ALLOWANCE = 2**60

# The guide's products come in strips of this many words: four CPU vectors, or one word for each lane of a warp.
STRIP_WORDS = 32

_DRAWS = 4096


def split_pinned(pinned: Rows, stock_size: int) -> tuple[Rows, Rows]:
    """The pinned singles, which a hybrid's rows leave out, and the other pinned modules. A row is never empty."""
    implied = bits.sizes(pinned) == 1
    implied[0:1] &= implied.sum() < stock_size
    return pinned[implied], pinned[~implied]


def make_guide(backend: Backend, problem: Instance, table: Table, pinned: Rows, size: int, templates: Rows) -> Guide:
    """`templates` are whole stocks of `size` modules, in greedy order."""
    singles, others = split_pinned(pinned, size)
    slots = size - len(singles)
    components = len(problem.components)
    order = _guide_order(table, components)
    padding = -len(order) % (64 * STRIP_WORDS)
    products = np.pad(table.products[order], ((0, padding), (0, 0)))
    weights = np.pad(table.weights[order], (0, padding))
    weight_planes = bit_planes(weights[None])[0]
    needs, needed_by = requirement_sets(problem.binding_rules, components)
    bars = [0] * components
    for rule in problem.binding_rules:
        bars[rule.subject] |= (rule.kind == EXCLUDES) << rule.other
    ruled = sum(1 << at for at in range(components) if needs[at] or needed_by[at] or bars[at])
    return Guide(
        planes=backend.upload(bits.pack(bits.unpack(products, components).T)),
        weight_planes=backend.upload(weight_planes),
        draws=backend.upload(_draws(problem)),
        singles=backend.upload(bits.union(singles)),
        pinned=backend.upload(others),
        ruled=backend.upload(bits.from_numbers([ruled], problem.words)[0]),
        needs=backend.upload(bits.from_numbers(needs, problem.words)),
        needed_by=backend.upload(bits.from_numbers(needed_by, problem.words)),
        bars=backend.upload(bits.from_numbers(bars, problem.words)),
        templates=backend.upload(without_singles(templates, singles).reshape(len(templates), slots * problem.words)),
        components=components,
        words=problem.words,
        plane_words=weight_planes.shape[1],
        weight_bits=len(weight_planes),
        draw_count=_DRAWS,
        slots=slots,
        pinned_count=len(others),
        template_count=len(templates),
        most_modules=0 if problem.max_operations is None else problem.max_operations + 1,
    )


def without_singles(stocks: Rows, singles: Rows) -> Rows:
    """A stack of stocks, less the given singles, which each of them holds."""
    implied = (bits.sizes(stocks) == 1) & (stocks & bits.union(singles)).any(axis=-1)
    return stocks[~implied].reshape(*stocks.shape[:-2], stocks.shape[-2] - len(singles), stocks.shape[-1])


def _guide_order(table: Table, components: int) -> bits.Integers:
    """Heavy products first, so that most words need few weight planes. Then alike ones, so that moves touch few."""
    flags = bits.unpack(table.products, components)
    balanced = np.argsort(np.abs(2 * flags.sum(axis=0) - len(flags)), kind="stable")[:48]
    heaviness = np.searchsorted(4 ** np.arange(31), table.weights, side="right")
    return np.lexsort((*flags[:, balanced[::-1]].T, -heaviness))


def _draws(problem: Instance) -> Rows:
    products, weights = problem.table
    # One from each of so many equal spans, at a place that varies.
    places = (np.arange(_DRAWS) * _DRAWS + scattered(np.arange(_DRAWS), _DRAWS)).tolist()
    orders, evenly = (
        [place * total // _DRAWS**2 for place in places] for total in (problem.total_weight, len(products))
    )
    return products[np.concatenate([np.searchsorted(np.cumsum(weights), orders, side="right"), evenly])]
