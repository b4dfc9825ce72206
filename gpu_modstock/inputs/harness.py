"""The built-in example `harness`: synthetic orders of option codes for a car, and the parts of its wire harness."""

from typing import Any

import numpy as np

from ..model.bits import Integers
from .orders import Orders

# A problem is promised to stay the same, so these may not change.
_ORDERS = 5000
_SEED = 2009
_TRIM_SHARES = (0.45, 0.35, 0.2)

# An order has at most one code of each family. These are its chances in the entry, middle and top trims.
_FAMILIES: list[dict[str, tuple[float, float, float]]] = [
    {"LHD": (0.8, 0.8, 0.8), "RHD": (0.2, 0.2, 0.2)},
    {"SAL": (0.6, 0.4, 0.3), "EST": (0.4, 0.6, 0.7)},
    {"PET": (0.6, 0.4, 0.2), "DSL": (0.3, 0.3, 0.3), "HYB": (0.1, 0.3, 0.5)},
    {"HAL": (0.85, 0.2, 0), "LED": (0.15, 0.75, 0.4), "MTX": (0, 0.05, 0.6)},
    {"RAD": (0.7, 0.2, 0), "NAV": (0.25, 0.8, 1)},
    {"AMP": (0.02, 0.15, 0.7)},
    {"HSF": (0.15, 0.7, 0.45), "HSA": (0, 0.05, 0.55)},
    {"MEM": (0, 0.1, 0.8)},
    {"PDR": (0.4, 0.5, 0.1), "PDA": (0.05, 0.45, 0.9)},
    {"CAM": (0.05, 0.5, 0.95)},
    {"ACC": (0.03, 0.3, 0.85)},
    {"SUN": (0.04, 0.08, 0.1), "PAN": (0, 0.12, 0.5)},
    {"TOW": (0.1, 0.18, 0.25)},
    {"KEY": (0.05, 0.4, 0.95)},
    {"ALM": (0.05, 0.2, 0.6)},
    {"AUX": (0.01, 0.03, 0.08)},
]

PARTS = {
    "body main": "",
    "ground straps": "",
    "dash left": "LHD",
    "dash right": "RHD",
    "rear saloon": "SAL",
    "rear estate": "EST",
    "rear wiper": "EST",
    "engine petrol": "PET | HYB",
    "engine diesel": "DSL",
    "glow plugs": "DSL",
    "charge port": "HYB",
    "lamps halogen": "HAL",
    "lamps LED": "LED | MTX",
    "lamp levelling": "(LED | MTX) & !HYB",
    "screen camera": "MTX | ACC",
    "speakers base": "(RAD | NAV) & !AMP",
    "speakers premium": "AMP",
    "aerial saloon": "NAV & SAL",
    "aerial estate": "NAV & EST",
    "seat heat front": "HSF | HSA",
    "seat heat rear": "HSA",
    "seat memory left": "MEM & LHD",
    "seat memory right": "MEM & RHD",
    "mirror fold": "MEM | KEY",
    "park rear": "PDR | PDA",
    "park front": "PDA",
    "camera boot lid": "CAM & SAL",
    "camera tailgate": "CAM & EST",
    "radar": "ACC",
    "roof motor": "SUN | PAN",
    "roof blind": "PAN",
    "tow socket": "TOW",
    "tow fan relay": "TOW & !HYB",
    "door handles": "KEY",
    "kick sensor": "KEY & EST",
    "alarm siren": "ALM",
    "cabin sensor": "ALM & !PAN",
    "parking heater": "AUX & !HYB",
    "second battery": "AUX & (AMP | TOW)",
}


def harness_orders() -> Orders:
    """Only raw random bits are used, so the orders are the same on every machine."""
    raw: Any = np.random.PCG64(_SEED).random_raw((len(_FAMILIES) + 1, _ORDERS))
    trim_draws, *family_draws = (raw >> np.uint64(11)) * 2.0**-53
    trims = np.searchsorted(np.cumsum(_TRIM_SHARES[:-1]), trim_draws)
    holders: dict[str, Integers] = {}
    for family, draws in zip(_FAMILIES, family_draws, strict=True):
        ends = np.cumsum(list(family.values()), axis=0)[:, trims]
        chosen = (draws >= ends).sum(axis=0)
        holders |= {code: np.flatnonzero(chosen == number) for number, code in enumerate(family)}
    return Orders.from_holders(holders, np.ones(_ORDERS), lambda order: f"Synthetic order {order + 1}")


def harness_files() -> tuple[str, str]:
    """The orders and the parts, as a planner would have them in CSV."""
    orders = harness_orders()
    codes: list[list[str]] = [[] for _ in orders.demand]
    for order, item in zip(orders.order.tolist(), orders.item.tolist(), strict=True):
        codes[order].append(orders.names[item])
    order_lines = [f"{number},{'+'.join(each)}\n" for number, each in enumerate(codes, 1)]
    part_lines = [f"{part},{expression}\n" for part, expression in PARTS.items()]
    return "order,options\n" + "".join(order_lines), "part,expression\n" + "".join(part_lines)
