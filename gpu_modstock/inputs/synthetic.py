"""Seeded synthetic problems, and the built-in examples.

Customers fall into segments, each with its own take rates. Only raw random bits and basic arithmetic are used,
so a seed gives the same problem on every machine and NumPy version.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..errors import InputError, require_choice, require_one_size, require_whole
from ..model import bits
from ..model.bits import Flags, Integers, Rows
from ..model.instance import Instance
from ..model.problem import Problem, as_problem
from ..model.rules import EXCLUDES, REQUIRES, Rule, obey
from .configured import Range
from .options import ReadOptions
from .orders import Orders
from .tally import tally

_MOST_IN_FULL = limits.PRODUCTS.bit_length() - 1
_CONFIGURED_ORDERS = 5000

EXAMPLES: dict[str, dict[str, Any]] = {
    "paper5": {"components": 5, "modules": 20, "seed": 5},
    "paper17": {"components": 17, "modules": 50, "seed": 17, "requires": 3, "excludes": 2},
    "plain17": {"components": 17, "modules": 50, "seed": 17},
    "cars": {"components": 160, "modules": 220, "seed": 160, "kind": "configured", "orders": 5000},
}
DEFAULT_EXAMPLE = "paper17"


def generate(
    components: int = 17,
    *,
    seed: int = 0,
    orders: int | None = None,
    segments: int = 6,
    requires: int = 0,
    excludes: int = 0,
    modules: int | None = None,
    assemblies: int | None = None,
    kind: str = "segments",
) -> Problem:
    """Every legal product with its expected demand, or with `orders`, a sample of that many orders.

    `kind="configured"` draws wide, dense orders of trims, packs and choices, with a trim for each of the `segments`.
    """
    require_one_size(modules, assemblies)
    drawn, rules = synthetic_orders(
        components, seed=seed, orders=orders, segments=segments, requires=requires, excludes=excludes, kind=kind
    )
    return as_problem(
        tally(f"synthetic-{components}", drawn, rules, ReadOptions(), [], modules=modules).with_assemblies(assemblies)
    )


def synthetic_orders(
    components: int,
    *,
    seed: int,
    orders: int | None = None,
    segments: int = 6,
    requires: int = 0,
    excludes: int = 0,
    kind: str = "segments",
) -> tuple[Orders, list[str]]:
    require_whole("--components", components, 1, limits.COMPONENTS)
    require_whole("--seed", seed, 0, 2**62)
    require_whole("--segments", segments, 1, 1000)
    require_whole("--requires", requires, 0, components // 2)
    require_whole("--excludes", excludes, 0, components // 2 - requires)
    require_choice("--kind", kind, ("segments", "configured"))
    if orders is None and kind == "configured":
        orders = _CONFIGURED_ORDERS
    if orders is not None:
        require_whole("--orders", orders, 1, limits.PRODUCTS)
    elif components > _MOST_IN_FULL:
        raise InputError(
            f"Listing every product of {components} components is over the limit of {_MOST_IN_FULL}. "
            "Draw a sample with --orders, such as --orders 10000."
        )
    source = np.random.PCG64(seed)
    shares = 0.2 + _uniform(source, segments)
    leaning = _uniform(source, segments, components)
    rates = 0.04 + 0.92 * leaning * leaning * (3 - 2 * leaning)
    paired = np.argsort(_uniform(source, components), kind="stable").tolist()
    kinds = [REQUIRES] * requires + [EXCLUDES] * excludes
    rules = [Rule(paired[2 * number], verb, paired[2 * number + 1]) for number, verb in enumerate(kinds)]
    if orders is None:
        rows, demand = _every_product(shares, rates, rules)
    elif kind == "configured":
        rows, demand = _sample(
            source, shares, Range(partial(_uniform, source), components, segments).draw, rules, orders
        )
    else:
        if components > _MOST_IN_FULL:  # wide catalogues sell a few items often and most seldom
            rates = rates * (4 / (np.arange(components) + 5))
        rows, demand = _sample(
            source, shares, lambda of: _uniform(source, len(of), components) < rates[of], rules, orders
        )
    names = [f"a{number}" for number in range(1, components + 1)]
    holders = {name: np.flatnonzero(bits.has(rows, number)) for number, name in enumerate(names)}
    drawn = Orders.from_holders(holders, demand.astype(np.float64), lambda order: f"Synthetic product {order + 1}")
    return drawn, [rule.text(names) for rule in rules]


def table_lines(problem: Instance) -> Iterator[str]:
    """A problem with whole-number demand as a CSV flag table."""
    yield ",".join([*problem.components, "demand"]) + "\n"
    width = len(problem.components)
    block = 2**14
    for first in range(0, len(problem.products), block):
        flags = bits.unpack(problem.products[first : first + block], width)
        text = np.full((len(flags), 2 * width), ord(","), np.uint8)
        text[:, ::2] = flags + ord("0")
        demand = problem.weights[first : first + block].tolist()
        yield "".join(f"{row.tobytes().decode()}{weight}\n" for row, weight in zip(text, demand, strict=True))


def _uniform(source: np.random.PCG64, *shape: int) -> NDArray[np.float64]:
    raw: Any = source.random_raw(shape)
    return (raw >> np.uint64(11)) * 2.0**-53


def _every_product(shares: NDArray[np.float64], rates: NDArray[np.float64], rules: list[Rule]) -> tuple[Rows, Integers]:
    chance = np.zeros(1 << rates.shape[1])
    for share, segment in zip(shares, rates, strict=True):
        within = np.array([share])
        for rate in segment:
            within = np.concatenate([within * (1 - rate), within * rate])
        chance += within
    rows = np.arange(len(chance), dtype=np.uint64)[:, None]
    legal = np.flatnonzero(obey(rows, rules))[1:]
    total = max(10_000, 100 * len(legal))
    return rows[legal], np.maximum(1, np.rint(chance[legal] * (total / np.cumsum(chance[legal])[-1]))).astype(np.int64)


def _sample(
    source: np.random.PCG64,
    shares: NDArray[np.float64],
    draw: Callable[[Integers], Flags],
    rules: list[Rule],
    orders: int,
) -> tuple[Rows, Integers]:
    running = np.cumsum(shares)
    parts = []
    missing = orders
    while missing:
        count = min(missing, 2**14)
        segment = np.searchsorted(running, _uniform(source, count) * running[-1])
        flags = draw(segment)
        for rule in rules:
            flags[flags[:, rule.subject], rule.other] = rule.kind == REQUIRES
        parts.append(bits.pack(flags[flags.any(axis=1)]))
        missing -= len(parts[-1])
        if missing == orders and len(parts) > 1000:
            raise InputError("Nearly every order of this synthetic problem is empty. Try another --seed.")
    rows, places = bits.distinct(np.concatenate(parts))
    return rows, np.bincount(places)
