"""What the compiled search works on. Each product lists the stocked modules that it holds, in greedy order."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..compiled.memory import aligned, aligned_zeros
from ..compiled.vectors import WORDS
from ..model import bits
from ..model.allowed import AllowedRows
from ..model.bits import Indices, Rows
from ..model.instance import Instance
from ..tuning.takt import TUNING

Records = NDArray[Any]
Record = Any

NO_LIMIT = limits.COMPONENTS
"""As a product's `most_pieces`."""
NOWHERE = -1

# The rows of `scratch`.
LEFT, LEFT_WITHOUT, CANDIDATE, CHOSEN, LAST_REMOVED, UNCOVERED, SCRATCH_ROWS = range(7)

# A product's pieces are its modules and the components that they leave. Those with no single are stranded.
PRODUCT = np.dtype(
    [
        ("size", np.int32),
        ("held_count", np.int32),
        ("pieces", np.int32),
        ("stranded", np.int32),
        ("most_pieces", np.int32),
        ("place_among_failing", np.int32),
        ("piece_penalty", np.int64),
        ("urgency", np.int64),
    ],
    align=True,
)
# A module that a product holds. If the product uses it: how it would fare without. Otherwise, no pieces.
HELD = np.dtype([("slot", np.int16), ("pieces_without", np.int16), ("stranded_without", np.int16)], align=True)
# `loss` is what the penalty would rise by without the module.
SLOT = np.dtype(
    [("size", np.int32), ("place", np.int32), ("loss", np.int64), ("arrival_step", np.int64)],
    align=True,
)
# Modules are counted without the pinned singles. The first `pinned_count` slots hold the other pinned modules.
COUNTERS = np.dtype(
    [
        ("module_count", np.int64),
        ("pinned_count", np.int64),
        ("failing_count", np.int64),
        ("penalty", np.int64),
        ("fewest_modules", np.int64),
        ("step", np.int64),
        ("work", np.int64),
        ("work_a_candidate", np.int64),
        ("can_strand", np.bool_),
        ("has_a_full_list", np.bool_),
    ],
    align=True,
)


class State(NamedTuple):
    counters: Records
    stream: Rows
    products: Records
    product_sets: Rows
    planes: Rows
    """Components x words: the products that have each."""
    held: Records
    """Products x capacity."""
    failing: Indices
    failing_plane: Rows
    holders: Rows
    """A plane to work in."""
    slots: Records
    modules: Rows
    """By slot."""
    stocked: Indices
    """All the slots, with those in use first."""
    smallest: Rows
    """The modules of the smallest feasible stock so far."""
    no_single: Rows
    """The components that have no pinned single."""
    allowed: AllowedRows
    scratch: Rows


def make_state(problem: Instance, products: Rows, pinned_singles: Rows, slot_count: int) -> State:
    """With no module stocked yet, and no product scored."""
    component_count = len(problem.components)
    planes = _as_vectors(
        np.concatenate([bits.pack(each[None]) for each in bits.columns(products, range(component_count))])
    )
    records = np.zeros(len(products), PRODUCT)
    records["size"] = bits.sizes(products)
    records["place_among_failing"] = NOWHERE
    slots = np.zeros(slot_count, SLOT)
    slots["place"] = np.arange(slot_count)
    counters = np.zeros(1, COUNTERS)
    counters["work_a_candidate"] = 2 * TUNING.neighbour_tries + (component_count if problem.allowed.requirements else 0)
    counters["can_strand"] = len(pinned_singles) < component_count
    return State(
        counters=counters,
        stream=aligned_zeros(1, np.uint64),
        products=records,
        product_sets=np.array(products),
        planes=planes,
        held=np.zeros((len(products), TUNING.first_held_capacity), HELD),
        failing=np.zeros(len(products), np.int32),
        failing_plane=aligned_zeros(planes.shape[1], np.uint64),
        holders=aligned_zeros(planes.shape[1], np.uint64),
        slots=slots,
        modules=aligned_zeros((slot_count, problem.words), np.uint64),
        stocked=np.arange(slot_count, dtype=np.int32),
        smallest=aligned_zeros((slot_count, problem.words), np.uint64),
        no_single=~bits.union(pinned_singles),
        allowed=problem.allowed.rows,
        scratch=aligned_zeros((SCRATCH_ROWS, problem.words), np.uint64),
    )


def with_longer_lists(state: State) -> State:
    """Compiled code cannot allocate, so it stops when a product's list is full."""
    state.counters["has_a_full_list"] = False
    return state._replace(held=np.concatenate([state.held, np.zeros_like(state.held)], axis=1, dtype=HELD))


def _as_vectors(rows: Rows) -> Rows:
    return aligned(np.pad(rows, ((0, 0), (0, -rows.shape[1] % WORDS))))
