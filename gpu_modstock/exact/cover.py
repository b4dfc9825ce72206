"""The exact cover of a whole table."""

import numpy as np

from ..cancellation import run_abortably
from ..model import bits
from ..model.assembly import Assembly
from ..model.bits import Integers, Rows
from .partition import UNBUILDABLE, abort, make_workspace, partition_all

# Several seconds of work.
MOST_EFFORT = 10**9
TOO_SLOW = "The exact cover would take too long here, so only the greedy mean is given."


def assemble_exactly(products: Rows, weights: Integers, stock: Rows) -> Assembly | None:
    """Each product from the fewest modules of a stock in greedy order, or None if that would take too long."""
    counts = np.zeros(len(products), np.int32)
    chosen = np.empty(int(bits.sizes(products).sum()), np.int32)
    work = make_workspace(products.shape[1], len(stock), MOST_EFFORT)
    arrays = np.array(stock, order="C"), np.array(products, order="C")
    listed = run_abortably(lambda: partition_all(work, *arrays, counts, chosen), lambda: abort(work))
    if listed < 0:
        return None
    modules = chosen[:listed].astype(np.int16)
    owners = np.repeat(np.arange(len(products)), counts)[np.argsort(modules, kind="stable")]
    users = np.split(owners, np.cumsum(np.bincount(modules, minlength=len(stock))))[:-1]
    return Assembly(products, weights, stock, users, counts != UNBUILDABLE)
