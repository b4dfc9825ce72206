"""Seeded synthetic orders, and the built-in examples.

Customers fall into segments, each with its own take rates. Only raw random bits and basic arithmetic are used, so a
seed gives the same problem on every machine and NumPy version.

The `configured` kind is like a car: wide and dense, with trims, packs and choices. Half the components are in packs,
which a trim includes, offers or lacks as a whole. Three in ten are the values of choices, of which an order has one
each. The rest are single options.

The example `harness` has option codes for a car and the parts of its wire harness. The example `kits` has fittings for
flat-pack furniture, with quantities.
"""

import tomllib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..base import limits
from ..base.errors import InputError
from ..model import bits
from ..model.bits import Flags, Integers, Reals, Rows
from ..model.problem import Problem
from ..model.rules import EXCLUDES, REQUIRES, Rule, obey
from ..options.problem import Recipe
from .orders import Orders

Uniform = Callable[..., NDArray[np.float64]]

# A seed's problem is promised to stay the same, so these numbers may not change.
_LARGEST_PACK = 8
_LARGEST_CHOICE = 5
_MISSING_FROM_A_PACK = 0.02
# A trim lacks a pack if a uniform draw is below the first, and includes it if it is above the second.
_LACKS_BELOW = 0.3
_INCLUDES_ABOVE = 0.65

# A problem is promised to stay the same, so these may not change.
_HARNESS_ORDERS = 5000
_HARNESS_SEED = 2009
_TRIM_SHARES = (0.45, 0.35, 0.2)

_KIT_ORDERS = 2000
_KIT_SEED = 1956
_TABLES = tomllib.loads(Path(__file__).with_name("examples.toml").read_text(encoding="utf-8"))
PARTS: dict[str, str] = _TABLES["parts"]


class TrimRange:
    """The trims on sale. `uniform` returns random numbers in the shape that it is given."""

    def __init__(self, uniform: Uniform, components: int, trims: int) -> None:
        shuffled = np.argsort(uniform(components), kind="stable")
        packed, chosen, self._options = np.split(shuffled, [components // 2, components * 8 // 10])
        self._packs = _random_runs(uniform, packed, _LARGEST_PACK)
        self._choices = _random_runs(uniform, chosen, _LARGEST_CHOICE)
        self._uniform = uniform
        self._components = components
        offer = uniform(trims, len(self._packs))
        self._pack_rates = np.select([offer < _LACKS_BELOW, offer > _INCLUDES_ABOVE], [0, 1], uniform(*offer.shape))
        leaning = uniform(trims, components)
        self._leaning = leaning * leaning * leaning

    def draw(self, trim: NDArray[np.int64]) -> Flags:
        """Draw one order of each of these trims."""
        orders = np.zeros((len(trim), self._components), np.bool_)
        for number, pack in enumerate(self._packs):
            taken = self._uniform(len(trim)) < self._pack_rates[trim, number]
            orders[:, pack] = taken[:, None]
            orders[:, pack[0]] &= self._uniform(len(trim)) >= _MISSING_FROM_A_PACK
        for values in self._choices:
            running = np.cumsum(self._leaning[:, values], axis=1)[trim]
            value = (running < self._uniform(len(trim), 1) * running[:, -1:]).sum(axis=1)
            orders[np.arange(len(trim)), values[value]] = True
        orders[:, self._options] = self._uniform(len(trim), len(self._options)) < self._leaning[:, self._options][trim]
        return orders


def _random_runs(uniform: Uniform, members: NDArray[np.int64], largest: int) -> list[NDArray[np.int64]]:
    """Cut the members into runs of 2 to `largest`. The last may be shorter."""
    ends = np.cumsum(2 + (uniform(len(members)) * (largest - 1)).astype(np.int64))
    return [run for run in np.split(members, ends) if len(run)]


class Example(NamedTuple):
    recipe: Recipe | None
    """The recipe of the orders. It is None for the harness and the kits, which have functions of their own."""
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
    """Draw the orders of a recipe, and return them with the lines of their rules."""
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


def table_lines(problem: Problem) -> Iterator[str]:
    """Yield the lines of a CSV flag table, for a problem with whole-number demand."""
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
    """Return how many orders to draw, or None if every product is to be listed."""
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
    """Draw numbers between 0 and 1 from the top 53 bits of each raw draw, which a float holds exactly."""
    raw: Any = source.random_raw(shape)
    return (raw >> np.uint64(11)) * 2.0**-53


def _take_rates(source: np.random.PCG64, recipe: Recipe) -> Reals:
    """Draw a take rate for each segment and component.

    The smoothstep curve pushes them towards "seldom" and "mostly".
    """
    leaning = _uniform(source, recipe.segments, recipe.components)
    return _LOWEST_RATE + _RATE_SPAN * leaning * leaning * (3 - 2 * leaning)


def _random_rules(source: np.random.PCG64, recipe: Recipe) -> list[Rule]:
    """Draw the recipe's rules. No component is in two of them, so they never contradict each other."""
    shuffled = np.argsort(_uniform(source, recipe.components), kind="stable").tolist()
    kinds = [REQUIRES] * recipe.requires + [EXCLUDES] * recipe.excludes
    return [Rule(shuffled[2 * number], kind, shuffled[2 * number + 1]) for number, kind in enumerate(kinds)]


def _order_drawer(source: np.random.PCG64, recipe: Recipe, rates: Reals) -> Callable[[Integers], Flags]:
    """Return a function that draws one order for each of some segments."""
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


def harness_orders() -> Orders:
    """Draw the orders of the example `harness`."""
    families = _TABLES["families"]
    trim_draws, *family_draws = _uniform(np.random.PCG64(_HARNESS_SEED), len(families) + 1, _HARNESS_ORDERS)
    trims = np.searchsorted(np.cumsum(_TRIM_SHARES[:-1]), trim_draws)
    holders: dict[str, Integers] = {}
    for family, draws in zip(families, family_draws, strict=True):
        ends = np.cumsum(list(family.values()), axis=0)[:, trims]
        chosen = (draws >= ends).sum(axis=0)
        holders |= {code: np.flatnonzero(chosen == number) for number, code in enumerate(family)}
    return Orders.from_holders(holders, np.ones(_HARNESS_ORDERS), lambda order: f"Synthetic order {order + 1}")


def harness_files() -> tuple[str, str]:
    """Return the harness example's orders and parts, as a planner would have them in CSV."""
    orders = harness_orders()
    codes: list[list[str]] = [[] for _ in orders.demand]
    for order, item in zip(orders.order.tolist(), orders.item.tolist(), strict=True):
        codes[order].append(orders.names[item])
    order_lines = [f"{number},{'+'.join(each)}\n" for number, each in enumerate(codes, 1)]
    part_lines = [f"{part},{expression}\n" for part, expression in PARTS.items()]
    return "order,options\n" + "".join(order_lines), "part,expression\n" + "".join(part_lines)


def kit_orders() -> Orders:
    """Draw the orders of the example `kits`."""
    furniture = _TABLES["pieces"]
    names = list(dict.fromkeys(name for piece in furniture for name in piece["fittings"]))
    quantities = np.zeros((_KIT_ORDERS, len(names)))
    for piece, draws in zip(furniture, _uniform(np.random.PCG64(_KIT_SEED), len(furniture), _KIT_ORDERS), strict=True):
        fittings, (one, two) = piece["fittings"], piece["chances"]
        pieces = (draws < one + two).astype(np.int64) + (draws < two)
        quantities[:, list(map(names.index, fittings))] += np.outer(pieces, list(fittings.values()))
    quantities = quantities[quantities.any(axis=1)]
    order, item = np.array(np.nonzero(quantities), np.int32)
    demand = np.ones(len(quantities))
    return Orders(names, order, item, demand, lambda at: f"Synthetic order {at + 1}", quantity=quantities[order, item])
