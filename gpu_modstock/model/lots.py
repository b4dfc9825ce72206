"""Turn orders with quantities into a problem that the search can take, whose components are lots.

The kernels know only whether a product has a component. So each order is divided by the greatest common divisor of its
quantities, and each item in each quantity that is left, a *lot*, becomes a component. A cover by lots is then a way to
pick the order, though `picks` may find a better one.

Every lot needs a single, but users stock only one single for each item, so the others are *extra singles*. A line that
is no lot, because its item is loose or its quantity is rare, is stood in for by a *filler*, which joins no assembly.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..base import limits
from ..base.errors import InputError
from ..base.machine import for_all_sizes
from . import bits
from .bits import Integers
from .groups import with_members_apart
from .picks import component_lines, fits_of, item_names
from .problem import Groups, Lots, Module, Problem, Stock
from .quantities import ONE, Lines, lot_name, split_lot
from .rules import ALONE, EXCLUDES, REQUIRES, Rule, rules_between

# Each pair of an item's lots needs a rule, so rarer quantities than this many join no assembly.
_MOST_LOTS_AN_ITEM = 32

Amounts = dict[str, int]
"""A module as the amount of each of its items."""


def with_lines(problem: Problem, given: Stock) -> Problem:
    """Return the problem with lines, if it has none and the given modules have quantities."""
    has_lots = any(split_lot(name, problem.component_of)[1] != ONE for module in given for name in module)
    if problem.lines is not None or not has_lots:
        return problem
    return replace(problem, lines=lines_of(problem))


def lines_of(problem: Problem) -> Lines:
    """Return a problem's lines. If it has none, they have one of each member of each component."""
    if problem.lines is not None:
        return problem.lines
    product, component = bits.entries(problem.products)
    counts = np.array(list(map(len, problem.members)))
    line, place = spread(counts[component])
    item = (np.cumsum(counts) - counts)[component[line]] + place
    return Lines.of_any_order(tuple(itertools.chain(*problem.members)), product[line], item, np.full(len(item), ONE))


def spread(counts: Integers) -> tuple[Integers, Integers]:
    """Lay runs of these lengths end to end, and return for each place its run and its position within that run."""
    run = np.repeat(np.arange(len(counts)), counts)
    return run, np.arange(len(run)) - (np.cumsum(counts) - counts)[run]


def in_lots(problem: Problem, given: Sequence[Module] = ()) -> Problem:
    """Return the problem that the search takes.

    Each given module, with its groups spelled out, can be one of its own.
    """
    if problem.lines is None:
        return problem
    known = set(problem.lines.items)
    modules = [dict(split_lot(name, known) for name in module) for module in given if len(module) > 1]
    modules = [module for module in modules if known.issuperset(module)]
    orders, groups = _with_units(problem, modules)
    lines = component_lines(orders, groups)
    assemblies = _by_component(orders, groups, modules)
    given_lots = np.array([lot for assembly in assemblies for lot in assembly], np.int64).reshape(-1, 2)

    is_stocked = lines.item < len(orders.components)
    as_ordered = np.column_stack([lines.item, lines.amount])
    is_varied = len(_distinct(np.concatenate([as_ordered[is_stocked], given_lots]))[0]) > len(orders.components)
    if is_varied:
        _check_rules(orders)
        lines = replace(lines, amount=lines.amount // _divisors(orders, lines, assemblies)[lines.product])
    lots, lot_of_line, singles = _chosen_lots(orders, lines, given_lots)

    unmatched = np.flatnonzero(lot_of_line < 0)
    _, filler = spread(np.bincount(lines.product[unmatched]))
    lot_of_line[unmatched] = len(lots) + filler
    names = [lot_name(lines.items[item], amount) for item, amount in lots.tolist()]
    names += [f"(other item {number})" for number in range(1, int(filler.max(initial=-1)) + 2)]
    if len(set(names)) < len(names):
        raise InputError(f"{orders.name} has an item whose name reads as a quantity of another. Rename it.")
    rows = bits.from_entries(lines.product, lot_of_line, len(orders.products), bits.word_count(len(names)))
    products, product_of = bits.distinct(rows)
    return replace(
        orders,
        components=tuple(names),
        products=products,
        weights=summed(product_of, orders.weights, len(products)),
        constraints=_rules_of_lots(orders, lots[:, 0], len(names), is_varied),
        cover="legal" if is_varied else orders.cover,
        groups=groups,
        past=None,
        is_headed_as_shares=orders.has_shares,
        lines=None,
        lots=Lots(
            orders, product_of, lots[:, 0], lots[:, 1], dict(zip(orders.components, singles, strict=True)), is_varied
        ),
    )


def summed(places: Integers, weights: Integers, count: int) -> Integers:
    """Add up the weights that share a place. `bincount` would round them to floats."""
    totals = np.zeros(count, np.int64)
    np.add.at(totals, places, weights)
    return totals


@for_all_sizes
def _with_each_item_once(problem: Problem) -> Problem:
    orders = problem.as_ordered
    lines = lines_of(orders)
    rules = tuple(rule for rule in orders.constraints if rule.kind != REQUIRES)
    return in_lots(
        replace(orders, cover="legal", constraints=rules, lines=replace(lines, amount=np.full(len(lines.item), ONE)))
    )


def for_proofs(problem: Problem) -> Problem:
    """Return a problem whose lower bounds hold for this one's true picks, which bounds by its lots would not.

    Where quantities vary, that is the same orders with each item counted once.
    """
    return _with_each_item_once(problem).with_modules(problem.modules) if problem.has_varied_lots else problem


def _distinct(lots: Integers) -> tuple[Integers, Integers]:
    """Return the distinct pairs of an item and an amount, in rising order, and each pair's place among them."""
    amounts, amount_places = np.unique(lots[:, 1], return_inverse=True)
    keys, places = np.unique(lots[:, 0] * len(amounts) + amount_places, return_inverse=True)
    return np.column_stack([keys // len(amounts), amounts[keys % len(amounts)]]), places


def _with_units(problem: Problem, modules: list[Amounts]) -> tuple[Problem, Groups | None]:
    """Return the problem, and its groups with the amount of each member that one of the group holds.

    A group comes apart if a given module holds its members in another way, since that module keeps its contents.
    """
    if problem.groups is None or problem.lines is None:
        return problem, None
    units = dict(zip(problem.lines.items, problem.lines.common_divisors().tolist(), strict=True))
    holders = defaultdict(list)
    for module in modules:
        for item, amount in module.items():
            units[item] = math.gcd(units[item], amount)
        for name in {problem.component_of.get(item) for item in module}:
            holders[name].append(module)

    def holds_it_whole(module: Amounts, members: Module) -> bool:
        multiples = {module.get(member, 0) // units[member] for member in members}
        return multiples == {1} if module.keys() == set(members) else len(multiples) == 1

    own = dict(zip(problem.lines.items, problem.lines.common_divisors().tolist(), strict=True))
    broken = [
        name
        for name, members in problem.groups.items()
        if len({own[member] // units[member] for member in members}) > 1
        or not all(holds_it_whole(module, members) for module in holders[name])
    ]
    problem = with_members_apart(problem, broken)
    return problem, {
        name: tuple(lot_name(member, units[member] if len(members) > 1 else ONE) for member in members)
        for name, members in zip(problem.components, problem.members, strict=True)
    }


def _by_component(orders: Problem, groups: Groups | None, modules: list[Amounts]) -> list[list[tuple[int, int]]]:
    """Return those of the modules that have several components, each as its lots, and the largest first."""
    numbers = {name: number for number, name in enumerate(item_names(orders))}
    units = dict.fromkeys(numbers, ONE)
    units |= dict(split_lot(member, orders.component_of) for members in (groups or {}).values() for member in members)
    found = {
        frozenset(
            (numbers[orders.component_of.get(item, item)], amount * ONE // units[item]) for item, amount in each.items()
        )
        for each in modules
    }
    return sorted((sorted(lots) for lots in found if len(lots) > 1), key=lambda lots: (-len(lots), lots))


def _check_rules(orders: Problem) -> None:
    if orders.allowed.requirements:
        raise InputError(
            f"Items come in several quantities here, so each is stocked singly, and the rule "
            f"{orders.allowed.requirements[0].text(orders.components)!r} cannot bind modules. Give --module-rules "
            "exclusions, or count each item once with --presence-only."
        )


def _divisors(orders: Problem, lines: Lines, assemblies: list[list[tuple[int, int]]]) -> Integers:
    """Return what to divide each product by: all that it can be, or the multiple of a given module that fits it."""
    stocked = lines.where(lines.item < len(orders.components))
    divisors = np.zeros(len(orders.products), np.int64)
    np.gcd.at(divisors, stocked.product, np.where(stocked.amount % ONE == 0, stocked.amount // ONE, 1))
    divisors = np.maximum(divisors, 1)
    chosen = divisors.copy()
    for assembly in reversed(assemblies):
        fits = fits_of(lines, assembly)
        is_usable = divisors[fits.products] % fits.multiples == 0
        chosen[fits.products[is_usable]] = fits.multiples[is_usable]
    # A loose item is a lot only if a given module has it, and must then divide too.
    chosen[lines.product[lines.amount % chosen[lines.product] != 0]] = 1
    return chosen


def _chosen_lots(orders: Problem, lines: Lines, given: Integers) -> tuple[Integers, Integers, list[int]]:
    """Return the lots that become components, each line's lot or -1, and the commonest lot of each stocked item."""
    lots, places = _distinct(np.concatenate([np.column_stack([lines.item, lines.amount]), given]))
    of_lines, of_given = np.split(places, [len(lines.item)])
    weights = summed(of_lines, orders.weights[lines.product], len(lots))
    rank = np.empty(len(lots), np.int64)
    rank[np.lexsort((-weights, lots[:, 0]))] = spread(np.bincount(lots[:, 0]))[1]
    is_stocked = lots[:, 0] < len(orders.components)
    is_single = is_stocked & (rank == 0)
    is_chosen = is_single.copy()
    is_chosen[of_given] = True
    others = np.flatnonzero(is_stocked & ~is_chosen & (rank < _MOST_LOTS_AN_ITEM))
    room = max(limits.COMPONENTS - int(is_chosen.sum()), 0)
    is_chosen[others[np.argsort(-weights[others], kind="stable")[:room]]] = True
    numbers = np.where(is_chosen, np.cumsum(is_chosen) - 1, -1)
    return lots[is_chosen], numbers[of_lines], numbers[is_single].tolist()


def _rules_of_lots(orders: Problem, items: Integers, count: int, is_varied: bool) -> tuple[Rule, ...]:
    """Return the rules on items as rules on their lots, and those that keep an item's lots and the fillers apart."""
    lots_of = defaultdict(list)
    for lot, item in enumerate(items.tolist()):
        lots_of[item].append(lot)
    stated = (rule for rule in orders.constraints if rule.kind != REQUIRES or not is_varied)
    apart = (Rule(one, EXCLUDES, other) for lots in lots_of.values() for one, other in itertools.combinations(lots, 2))
    return (*rules_between(stated, lots_of), *apart, *(Rule(each, ALONE, each) for each in range(len(items), count)))


def with_other_demand(problem: Problem, is_kept: bits.Flags, weights: Integers) -> Problem:
    """Return the problem with only some of the products that were ordered, and with other weights for those."""
    orders = problem.as_ordered
    lines = orders.lines and orders.lines.of_products(is_kept)
    orders = replace(orders, products=orders.products[is_kept], weights=weights[is_kept], past=None, lines=lines)
    if problem.lots is None:
        return orders
    places, product_of = np.unique(problem.lots.product_of[is_kept], return_inverse=True)
    return replace(
        problem,
        products=problem.products[places],
        weights=summed(product_of, orders.weights, len(places)),
        lots=problem.lots._replace(orders=orders, product_of=product_of),
    )
