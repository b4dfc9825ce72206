"""The quantities of an order book: each order's lines summed by item, and the orders that are equal in those."""

import numpy as np

from ..errors import InputError
from ..model.bits import Integers
from ..model.lines import Lines
from ..model.quantities import ONE, absurd_text, as_amounts, is_absurd
from .orders import OrderBook


def summed_lines(orders: OrderBook, presence_only: bool) -> Lines:
    """Return a line for each item of each order, with the order as its product."""
    order, item, quantity = orders.lines()
    keys, places = np.unique(order * len(orders.names) + item, return_inverse=True)
    order, item = np.divmod(keys, len(orders.names))
    totals = np.ones(len(keys)) if presence_only else np.bincount(places, quantity)
    if len(absurd := np.flatnonzero(is_absurd(totals))):
        first = absurd[0]
        raise InputError(
            f"{orders.place(int(order[first]))}, {orders.names[item[first]]!r}: {absurd_text(totals[first])}"
        )
    return Lines(tuple(orders.names), order, item, as_amounts(totals))


def has_quantities(lines: Lines) -> bool:
    return bool((lines.amount != ONE).any())


def order_signatures(lines: Lines, order_count: int) -> Integers:
    """Return for each order 128 bits that are equal only for equal orders, by Zobrist hashing of its lots."""
    amounts, amount_places = np.unique(lines.amount, return_inverse=True)
    lots, places = np.unique(lines.item * len(amounts) + amount_places, return_inverse=True)
    signatures = np.zeros((2, order_count), np.int64)
    for signature, keys in zip(signatures, np.random.PCG64(0).random_raw((2, len(lots))), strict=True):
        np.bitwise_xor.at(signature, lines.product, keys.view(np.int64)[places])
    return signatures.T


def lines_of_products(lines: Lines, product_of: Integers) -> Lines:
    """Return the lines of the first order of each product, without the items that none has."""
    _, first_orders = np.unique(product_of, return_index=True)
    is_first = np.zeros(len(product_of), np.bool_)
    is_first[first_orders] = True
    kept = lines.where(is_first[lines.product])
    items, item = np.unique(kept.item, return_inverse=True)
    return Lines.of_any_order(tuple(lines.items[each] for each in items), product_of[kept.product], item, kept.amount)
