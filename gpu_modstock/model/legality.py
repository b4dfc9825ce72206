"""What `--cover legal` asks under `--module-rules exclusions`.

There a single that requires another is a legal module, but no legal product. The search pins it all the same, which
spares it the list of legal products. A score or a bound must not count on that.
"""

from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..notes import warn
from . import bits
from .bits import Integers, Rows
from .instance import Instance
from .rules import REQUIRES, basic_modules, legal_products, obey, requirement_families


def certain_modules(problem: Instance) -> Rows:
    """Those that every feasible stock holds."""
    return problem.forced_modules[obey(problem.forced_modules, problem.rules)]


def for_scoring(problem: Instance, stocks: Rows) -> Instance:
    """The problem with the table on which these stocks, a stack of them, are feasible or not."""
    optional = problem.forced_modules[~obey(problem.forced_modules, problem.rules)]
    if all((stocks == single).all(axis=-1).any(axis=-1).all() for single in optional):
        return problem
    try:
        implied = legal_products(problem.rules, len(problem.components))
    except InputError:
        warn("The legal products are too many to check, so only the listed ones and the single components are.")
        implied = certain_modules(problem)
    products, weights = _with_unlisted(problem.products, problem.weights, implied)
    return replace(problem, products=products, weights=weights, cover="listed")


def required_products(problem: Instance) -> tuple[Rows, Integers, bool]:
    """What a stock with the certain modules must build by the exact cover, and whether that is all that it must."""
    matter = (problem.weights > 0) | (problem.cover == "listed")
    products = problem.products[matter]
    weights = problem.weights[matter]
    if len(certain_modules(problem)) == len(problem.forced_modules):
        return products, weights, True
    # A legal product falls into pieces that are legal themselves, so a stock that builds those builds all.
    count = len(problem.components)
    pieces = []
    for family in requirement_families([rule for rule in problem.rules if rule.kind == REQUIRES], count):
        numbers = {old: new for new, old in enumerate(bits.members(family))}
        own = [rule for rule in problem.rules if rule.subject in numbers and rule.other in numbers]
        rules = [replace(rule, subject=numbers[rule.subject], other=numbers[rule.other]) for rule in own]
        try:
            found = bits.to_numbers(basic_modules(legal_products(rules, len(numbers)), rules, len(numbers)))
        except InputError:
            return products, weights, False
        pieces += [sum(1 << old for old, new in numbers.items() if piece >> new & 1) for piece in found]
    return *_with_unlisted(products, weights, bits.from_numbers(pieces, problem.words)), True


def _with_unlisted(products: Rows, weights: Integers, implied: Rows) -> tuple[Rows, Integers]:
    unlisted = implied[bits.positions(implied, products) < 0]
    return np.concatenate([products, unlisted]), np.pad(weights, (0, len(unlisted)))
