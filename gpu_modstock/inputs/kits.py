"""The built-in example `kits`: synthetic orders of fittings for flat-pack furniture, with quantities."""

from typing import Any

import numpy as np

from .orders import Orders

# A problem is promised to stay the same, so these may not change.
_ORDERS = 2000
_SEED = 1956
# The fittings of each piece of furniture, and the chances that an order has one and two of that piece.
_PIECES: list[tuple[dict[str, float], tuple[float, float]]] = [
    ({"cam lock": 8, "cam bolt": 8, "dowel": 12}, (0.55, 0.2)),
    ({"hinge": 2, "hinge screw": 8, "door damper": 1}, (0.3, 0.25)),
    ({"drawer runner": 2, "runner screw": 12}, (0.2, 0.15)),
    ({"handle": 1, "handle bolt": 2}, (0.3, 0.3)),
    ({"wall bracket": 2, "wall plug": 4, "wall screw": 4}, (0.35, 0.05)),
    ({"shelf pin": 4}, (0.25, 0.3)),
    ({"foot": 4, "dowel": 4}, (0.2, 0)),
    ({"light strip (m)": 0.5, "cable clip": 3}, (0.08, 0.04)),
    ({"hex key": 1}, (0.7, 0)),
]


def kit_orders() -> Orders:
    """Draw the orders. Only raw random bits are used, so they are the same on every machine."""
    raw: Any = np.random.PCG64(_SEED).random_raw((len(_PIECES), _ORDERS))
    names = list(dict.fromkeys(name for fittings, _ in _PIECES for name in fittings))
    quantities = np.zeros((_ORDERS, len(names)))
    for (fittings, (one, two)), draws in zip(_PIECES, (raw >> np.uint64(11)) * 2.0**-53, strict=True):
        pieces = (draws < one + two).astype(np.int64) + (draws < two)
        quantities[:, list(map(names.index, fittings))] += np.outer(pieces, list(fittings.values()))
    quantities = quantities[quantities.any(axis=1)]
    order, item = np.array(np.nonzero(quantities), np.int32)
    demand = np.ones(len(quantities))
    return Orders(names, order, item, demand, lambda at: f"Synthetic order {at + 1}", quantity=quantities[order, item])
