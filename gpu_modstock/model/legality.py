"""What `--cover legal` asks under `--module-rules exclusions`.

There a single that requires another is a legal module, but no legal product. The search pins it all the same, which
spares it the list of legal products. A score or a bound must not count on that.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..phrases import listing
from . import bits
from .bits import Integers, Rows
from .instance import Instance, with_unlisted
from .names import module_text
from .rules import basic_modules, legal_products, obey, renumbered_rules, requirement_families


class RequiredProducts(NamedTuple):
    products: Rows
    weights: Integers
    is_complete: bool
    """Whether a stock that builds these is sure to be feasible."""


class UncheckedStockError(InputError):
    """It cannot be told whether a stock is feasible."""


def provably_pinned_modules(problem: Instance) -> Rows:
    """Those of the pinned modules that every feasible stock is sure to hold."""
    return problem.pinned_modules[obey(problem.pinned_modules, problem.rules)]


def for_scoring(problem: Instance, stocks: Rows) -> Instance:
    """The problem with the table on which these stocks, a stack of them, are feasible or not."""
    optional = problem.pinned_modules[~obey(problem.pinned_modules, problem.rules)]
    if all(_all_hold(stocks, single) for single in optional):
        return problem
    # A component that is in no rule and no assembly needs only its single, whatever else a product has.
    entangled = {each for rule in problem.rules for each in (rule.subject, rule.other)}
    (assembled,) = bits.to_numbers(bits.union(stocks[bits.sizes(stocks) > 1])[None])
    try:
        products = _legal_products_within(problem, bits.number_of(entangled) | assembled)
    except InputError as error:
        lacking = [single for single in optional if not _all_hold(stocks, single)]
        names = listing(map(module_text, problem.names(np.array(lacking))))
        raise UncheckedStockError(
            f"The stock lacks {names} as a single, and the legal products are too many to check that it builds them "
            "all. Add the single to it, or give --cover listed to ask only for the products in the file."
        ) from error
    implied, _ = bits.distinct(np.concatenate([products, provably_pinned_modules(problem)]))
    products, weights = with_unlisted(problem.products, problem.weights, implied)
    return replace(problem, products=products, weights=weights, cover="listed")


def required_products(problem: Instance) -> RequiredProducts:
    """What a stock with the provably pinned modules must build, by the exact cover."""
    matters = (problem.weights > 0) | (problem.cover == "listed")
    products = problem.products[matters]
    weights = problem.weights[matters]
    if len(provably_pinned_modules(problem)) == len(problem.pinned_modules):
        return RequiredProducts(products, weights, is_complete=True)
    # A legal product falls into parts that are legal themselves, so a stock that builds those builds all.
    families = requirement_families(problem.rules, len(problem.components))
    try:
        smallest = [_smallest_legal_products(problem, family) for family in families]
    except InputError:  # too many to list
        return RequiredProducts(products, weights, is_complete=False)
    products, weights = with_unlisted(products, weights, np.concatenate(smallest))
    return RequiredProducts(products, weights, is_complete=True)


def _all_hold(stocks: Rows, module: Rows) -> bool:
    is_the_module = (stocks == module).all(axis=-1)
    return bool(is_the_module.any(axis=-1).all())


def _legal_products_within(problem: Instance, components: int) -> Rows:
    """Return the legal products made of some components, which are listed as a problem of their own."""
    members = np.array(list(bits.members(components)))
    rules = renumbered_rules(problem.rules, {old: new for new, old in enumerate(members.tolist())})
    found = legal_products(rules, len(members))
    rows, places = bits.entries(found)
    return bits.from_entries(rows, members[places], len(found), problem.words)


def _smallest_legal_products(problem: Instance, family: int) -> Rows:
    """Return the legal products within a family of components that cannot be split."""
    return basic_modules(_legal_products_within(problem, family), problem.rules, len(problem.components))
