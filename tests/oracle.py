"""Slow, obvious twins of the fast code. Products and modules are plain integers."""

import itertools
import math
import re
from collections import Counter
from fractions import Fraction
from functools import cache


def appendix_a(product, stock):
    """The paper's algorithm as printed, with ties to the lowest number. Returns the modules used and what is left."""
    used = []
    left = product
    while left:
        fitting = [module for module in stock if module & ~left == 0]
        if not fitting:
            break
        used.append(max(fitting, key=lambda module: (module.bit_count(), -module)))
        left &= ~used[-1]
    return used, left


def fewest_modules(product, stock):
    @cache
    def fewest(left):
        return left and 1 + min((fewest(left & ~m) for m in stock if m & ~left == 0), default=math.inf)

    return fewest(product)


def greedy_modules(product, stock):
    used, left = appendix_a(product, stock)
    return math.inf if left else len(used)


def numbered(problem, modules):
    return [sum(1 << problem.components.index(name) for name in module) for module in modules]


def is_legal(problem, number, kinds=("requires", "excludes")):
    for rule in filter(re.compile(" (requires|excludes) ").search, problem.rules):
        subject, kind, other = re.split(" (requires|excludes) ", rule)
        has_subject, has_other = (bool(number >> problem.components.index(name) & 1) for name in (subject, other))
        if kind in kinds and has_subject and has_other == (kind == "excludes"):
            return False
    return True


def legal_modules(problem):
    kinds = ("requires", "excludes") if problem.module_rules == "all" else ("excludes",)
    return [
        number
        for number in range(1, 1 << len(problem.components))
        if is_legal(problem, number, kinds) and can_be_made(problem, number)
    ]


def can_be_made(problem, number):
    names = {name for at, name in enumerate(problem.components) if number >> at & 1}
    for rule in problem.rules:
        if rule.startswith("zone "):
            zone = set(rule.partition(": ")[2].split(" + "))
            if names & zone and names - zone:
                return False
        if rule.endswith(" alone") and names > {rule.removesuffix(" alone")}:
            return False
        if " apart from " in rule and names >= set(rule.split(" apart from ")):
            return False
    return len(names) <= (problem.max_module_size or math.inf)


def changes(stock, today):
    return sum(module.bit_count() > 1 and module not in today for module in stock)


def mean_operations(problem, stock, modules_needed=greedy_modules):
    listed = problem.demand()
    demand = dict(zip(numbered(problem, listed), listed.values(), strict=True))
    required = []
    if problem.cover == "legal" and problem.rules and len(problem.components) < 20:
        required = [number for number in range(1, 1 << len(problem.components)) if is_legal(problem, number)]
    elif problem.cover == "legal":
        required = [1 << component for component in range(len(problem.components))]
    operations = {product: modules_needed(product, stock) - 1 for product in {*demand, *required}}
    limit = math.inf if problem.max_operations is None else problem.max_operations
    on_time = sum(Fraction(amount) for product, amount in demand.items() if operations[product] <= limit)
    if math.inf in operations.values() or on_time < Fraction(str(problem.on_time)) * sum(
        map(Fraction, demand.values())
    ):
        return math.inf
    return math.fsum(amount * operations[product] for product, amount in demand.items()) / math.fsum(demand.values())


def optimum(problem, modules_needed, keep=()):
    """By trying every stock."""
    free = [module for module in legal_modules(problem) if module not in keep]
    stocks = ((*keep, *chosen) for chosen in itertools.combinations(free, min(len(free), problem.modules - len(keep))))
    return min(mean_operations(problem, stock, modules_needed) for stock in stocks)


def on_time_share(problem, stock, modules_needed=greedy_modules):
    listed = problem.demand()
    operations = [modules_needed(product, stock) - 1 for product in numbered(problem, listed)]
    on_time = [
        amount for count, amount in zip(operations, listed.values(), strict=True) if count <= problem.max_operations
    ]
    return math.fsum(on_time) / math.fsum(listed.values())


def smallest_size(problem, keep=()):
    """By trying every stock, of rising sizes. It need hold no module that fits no product that must be built."""
    listed = numbered(problem, problem.demand())
    required = listed + [
        p for p in range(1, 1 << len(problem.components)) if problem.cover == "legal" and is_legal(problem, p)
    ]
    useful = [module for module in legal_modules(problem) if any(module & ~product == 0 for product in required)]
    forced = {*keep, *(product for product in required if product.bit_count() == 1)}
    free = [module for module in useful if module not in forced]
    for count in range(len(free) + 1):
        for chosen in itertools.combinations(free, count):
            if mean_operations(problem, (*forced, *chosen)) < math.inf:
                return len(forced) + count
    return None


def cost(problem, stock, costs):
    """The manual's cost model without holding or transport, at the best of all choices of sites."""
    mean = mean_operations(problem, stock)
    if mean == math.inf:
        return math.inf
    listed = problem.demand()
    uses = Counter()
    for product, demand in zip(numbered(problem, listed), listed.values(), strict=True):
        uses.update(dict.fromkeys(appendix_a(product, stock)[0], demand))
    loads = [uses[module] * (module.bit_count() - 1) for module in stock if module.bit_count() > 1]
    places = list(costs["sites"].values())
    least = math.inf
    for chosen in itertools.product(places, repeat=len(loads)):
        made = list(zip(loads, chosen, strict=True))
        if all(
            sum(load for load, at in made if at is site) <= site.get("capacity", math.inf) + 1e-9 for site in places
        ):
            least = min(least, sum(costs["module"] + at.get("setup", 0) + load * at["operation"] for load, at in made))
    return least + mean * problem.total_demand * costs["operation"]
