"""Seeded synthetic orders, and the built-in examples.

Customers fall into segments, each with its own take rates. Only raw random bits and basic arithmetic are used,
so a seed gives the same problem on every machine and NumPy version.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import limits
from ..errors import InputError
from ..model import bits
from ..model.bits import Flags, Integers, Reals, Rows
from ..model.instance import Instance
from ..model.rules import EXCLUDES, REQUIRES, Rule, obey
from ..options.problem import Recipe
from .configured import TrimRange
from .orders import Orders


class Example(NamedTuple):
    recipe: Recipe | None
    """None for the harness and the kits, which have modules of their own."""
    modules: int


EXAMPLES = {
    "paper5": Example(Recipe(components=5, seed=5), modules=20),
    "paper17": Example(Recipe(components=17, seed=17, requires=3, excludes=2), modules=50),
    "plain17": Example(Recipe(components=17, seed=17), modules=50),
    "cars": Example(Recipe(components=160, seed=160, kind="configured", orders=5000), modules=220),
    "harness": Example(None, modules=70),
    "kits": Example(None, modules=30),
}
DEFAULT_EXAMPLE = "paper17"

# A seed's problem is promised to stay the same, so these numbers may not change.
_MOST_IN_FULL = limits.PRODUCTS.bit_length() - 1
_CONFIGURED_ORDERS = 5000
_LEAST_SEGMENT_SHARE = 0.2
_LOWEST_RATE = 0.04
_RATE_SPAN = 0.92
_ORDERS_A_LISTED_PRODUCT = 100
_FEWEST_LISTED_ORDERS = 10_000
_BATCH_ORDERS = 2**14
_MOST_EMPTY_BATCHES = 1000


def synthetic_orders(recipe: Recipe) -> tuple[Orders, list[str]]:
    """The orders, and the lines of their rules."""
    order_count = _order_count(recipe)
    source = np.random.PCG64(recipe.seed)
    shares = _LEAST_SEGMENT_SHARE + _uniform(source, recipe.segments)
    rates = _take_rates(source, recipe)
    rules = _random_rules(source, recipe)
    if order_count is None:
        products, demand = _every_product(shares, rates, rules)
    else:
        products, demand = _sample(source, shares, _order_drawer(source, recipe, rates), rules, order_count)
    names = [f"a{number}" for number in range(1, recipe.components + 1)]
    holders = {name: np.flatnonzero(bits.has(products, number)) for number, name in enumerate(names)}
    orders = Orders.from_holders(holders, demand.astype(np.float64), lambda order: f"Synthetic product {order + 1}")
    return orders, [rule.text(names) for rule in rules]


def table_lines(problem: Instance) -> Iterator[str]:
    """A problem with whole-number demand as a CSV flag table."""
    yield ",".join([*problem.components, "demand"]) + "\n"
    width = len(problem.components)
    for first in range(0, len(problem.products), _BATCH_ORDERS):
        batch = slice(first, first + _BATCH_ORDERS)
        flags = bits.unpack(problem.products[batch], width)
        text = np.full((len(flags), 2 * width), ord(","), np.uint8)
        text[:, ::2] = flags + ord("0")
        demand = problem.weights[batch].tolist()
        yield "".join(f"{row.tobytes().decode()}{weight}\n" for row, weight in zip(text, demand, strict=True))


def _order_count(recipe: Recipe) -> int | None:
    """None if every product is to be listed."""
    if recipe.orders is not None:
        return recipe.orders
    if recipe.kind == "configured":
        return _CONFIGURED_ORDERS
    if recipe.components > _MOST_IN_FULL:
        raise InputError(
            f"Listing every product of {recipe.components} components is over the limit of {_MOST_IN_FULL}. "
            "Draw a sample with --orders, such as --orders 10000."
        )
    return None


def _uniform(source: np.random.PCG64, *shape: int) -> Reals:
    """The top 53 bits of each draw, which a float holds exactly."""
    raw: Any = source.random_raw(shape)
    return (raw >> np.uint64(11)) * 2.0**-53


def _take_rates(source: np.random.PCG64, recipe: Recipe) -> Reals:
    """Segments x components. The smoothstep curve pushes them towards "seldom" and "mostly"."""
    leaning = _uniform(source, recipe.segments, recipe.components)
    return _LOWEST_RATE + _RATE_SPAN * leaning * leaning * (3 - 2 * leaning)


def _random_rules(source: np.random.PCG64, recipe: Recipe) -> list[Rule]:
    """No component is in two of them, so they never contradict each other."""
    shuffled = np.argsort(_uniform(source, recipe.components), kind="stable").tolist()
    kinds = [REQUIRES] * recipe.requires + [EXCLUDES] * recipe.excludes
    return [Rule(shuffled[2 * number], kind, shuffled[2 * number + 1]) for number, kind in enumerate(kinds)]


def _order_drawer(source: np.random.PCG64, recipe: Recipe, rates: Reals) -> Callable[[Integers], Flags]:
    """A function that draws one order for each of some segments."""
    if recipe.kind == "configured":
        return TrimRange(partial(_uniform, source), recipe.components, recipe.segments).draw
    if recipe.components > _MOST_IN_FULL:
        # Wide catalogues sell a few items often and most seldom, by Zipf's law.
        rates = rates * (4 / (np.arange(recipe.components) + 5))
    return lambda segments: _uniform(source, len(segments), recipe.components) < rates[segments]


def _every_product(shares: Reals, rates: Reals, rules: list[Rule]) -> tuple[Rows, Integers]:
    chance = np.zeros(1 << rates.shape[1])
    for share, segment_rates in zip(shares, rates, strict=True):
        within_segment = np.array([share])
        for rate in segment_rates:
            within_segment = np.concatenate([within_segment * (1 - rate), within_segment * rate])
        chance += within_segment
    products = np.arange(len(chance), dtype=np.uint64)[:, None]
    legal = np.flatnonzero(obey(products, rules))[1:]
    total_orders = max(_FEWEST_LISTED_ORDERS, _ORDERS_A_LISTED_PRODUCT * len(legal))
    total_chance = np.cumsum(chance[legal])[-1]  # unlike `sum`, it adds in the same order on every machine
    demand = np.rint(chance[legal] * (total_orders / total_chance))
    return products[legal], np.maximum(1, demand).astype(np.int64)


def _sample(
    source: np.random.PCG64, shares: Reals, draw: Callable[[Integers], Flags], rules: list[Rule], order_count: int
) -> tuple[Rows, Integers]:
    running_share = np.cumsum(shares)
    batches = []
    missing = order_count
    while missing:
        segments = np.searchsorted(running_share, _uniform(source, min(missing, _BATCH_ORDERS)) * running_share[-1])
        flags = draw(segments)
        for rule in rules:
            flags[flags[:, rule.subject], rule.other] = rule.kind == REQUIRES
        batches.append(bits.pack(flags[flags.any(axis=1)]))
        missing -= len(batches[-1])
        if missing == order_count and len(batches) > _MOST_EMPTY_BATCHES:
            raise InputError("Nearly every order of this synthetic problem is empty. Try another --seed.")
    products, places = bits.distinct(np.concatenate(batches))
    return products, np.bincount(places)
