"""The exact cover of a whole table."""

import numpy as np

from ..cancellation import run_abortably
from ..model import bits
from ..model.assembly import Assembly
from ..model.bits import Integers, Rows
from .partition import GAVE_UP, UNBUILDABLE, abort, make_workspace, partition_all

# Several seconds of work.
MOST_EFFORT = 10**9
TOO_SLOW = "The exact cover would take too long here, so only the greedy mean is given."


def assemble_exactly(products: Rows, weights: Integers, stock: Rows) -> Assembly | None:
    """Each product from the fewest modules of a stock in greedy order, or None if that would take too long."""
    counts = np.zeros(len(products), np.int32)
    chosen = np.empty(int(bits.sizes(products).sum()), np.int32)
    workspace = make_workspace(products.shape[1], len(stock), MOST_EFFORT)
    if products.shape[1] > 1:
        lowest = np.array([next(bits.members(number)) for number in bits.to_numbers(stock)])
        workspace = workspace._replace(led_by=bits.pack(np.arange(64 * products.shape[1])[:, None] == lowest))
    # Copies, since Numba compiles anew for arrays that are read-only or strided.
    plain_stock = np.array(stock, order="C")
    plain_products = np.array(products, order="C")
    listed = run_abortably(
        lambda: partition_all(workspace, plain_stock, plain_products, counts, chosen), lambda: abort(workspace)
    )
    if listed == GAVE_UP:
        return None
    modules = chosen[:listed].astype(np.int16)  # which NumPy sorts in linear time
    users_by_module = np.repeat(np.arange(len(products)), counts)[np.argsort(modules, kind="stable")]
    ends = np.cumsum(np.bincount(modules, minlength=len(stock)))
    return Assembly(products, weights, stock, np.split(users_by_module, ends)[:-1], counts != UNBUILDABLE)
