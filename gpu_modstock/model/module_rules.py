"""What module rules leave possible: how many modules, and how few operations."""

import itertools
from collections import deque
from collections.abc import Iterator

import numpy as np

from ..arithmetic import ceil_div
from ..phrases import counted
from . import bits
from .bits import Integers, Rows
from .instance import Instance
from .lots import for_proofs
from .memo import for_all_sizes
from .names import module_text
from .rules import APART, regions


def useful_modules(problem: Instance) -> Iterator[int]:
    """Every allowed module that fits some product, by breadth-first search. Take only as many as are needed."""
    allowed = problem.allowed
    products, _ = problem.table
    everything = (1 << len(problem.components)) - 1
    met = {0}
    waiting = deque([0])
    while waiting:
        module = waiting.popleft()
        open_to_it = everything & ~module & ~allowed.excluded_by(module)
        if not open_to_it or module.bit_count() >= allowed.most_components:
            continue
        holders = products[bits.contain(products, bits.from_numbers([module], problem.words)[0])]
        (in_company,) = bits.to_numbers(bits.union(holders)[None])
        for component in bits.members(in_company & open_to_it):
            larger = module | allowed.with_requirements(component)
            if larger not in met and allowed.allows_one(larger):
                met.add(larger)
                waiting.append(larger)
                yield larger


def up_to_size(problem: Instance, modules: Rows) -> Rows:
    """These, and other useful ones. There are more than the stock size, unless they are all that there is."""
    others = bits.from_numbers(itertools.islice(useful_modules(problem), problem.stock_size + 1), problem.words)
    return bits.in_greedy_order(np.concatenate([modules, others]))


@for_all_sizes
def fewest_pieces(problem: Instance) -> Integers:
    """For each listed product: no allowed modules build it from fewer."""
    pieces = np.zeros(len(problem.products), np.int64)
    cliques = _cliques_apart(problem)
    for region in regions(problem.rules, len(problem.components)):
        within = ceil_div(_counts(problem, region), problem.allowed.most_components)
        for clique in cliques:
            if (clique & region).bit_count() > 1:
                within = np.maximum(within, _counts(problem, clique & region))
        pieces += within
    return pieces


def _counts(problem: Instance, components: int) -> Integers:
    (row,) = bits.from_numbers([components], problem.words)
    words = np.flatnonzero(row)
    return bits.sizes(problem.products[:, words] & row[words])


def _cliques_apart(problem: Instance) -> list[int]:
    """Disjoint sets of components that are all apart from each other, chosen greedily."""
    cliques = []
    left = bits.number_of({each for rule in problem.rules if rule.kind == APART for each in (rule.subject, rule.other)})
    while left:
        clique = 0
        candidates = left
        while candidates:
            member = candidates & -candidates
            clique |= member
            candidates &= problem.allowed.excluded_by(member)
        cliques.append(clique)
        left ^= clique
    return cliques


def fewest_operations(problem: Instance) -> int:
    """Weighted, for a stock of any size."""
    return int(problem.weights @ (fewest_pieces(problem) - 1))


def why_the_limit_cannot_be_met(problem: Instance) -> str | None:
    """If the module rules alone prove that."""
    if problem.max_operations is None or not problem.allowed.has_module_rules:
        return None
    problem = for_proofs(problem)
    operations = fewest_pieces(problem) - 1
    late_weights = problem.weights * (operations >= problem.most_modules)
    if late_weights.sum() <= problem.late_weight_allowed:
        return None
    worst = int(np.lexsort((late_weights, operations * (late_weights > 0)))[-1])
    return (
        f"No stock can meet --max-operations {problem.max_operations}; this is proven. Under the module rules, "
        f"{module_text(problem.names(problem.products[[worst]])[0])} needs at least {operations[worst]} operations. "
        f"In all, {counted(int(np.count_nonzero(late_weights)), 'product')} with "
        f"{late_weights.sum() / problem.total_weight:.1%} of the demand would be late. "
        "Raise the limit, loosen the rules, or let those be late with --on-time."
    )


def pairs_left_out(problem: Instance) -> tuple[int, int]:
    """Of the pairs of components that are ordered together: how many no module may hold, and how many there are."""
    allowed = problem.allowed
    ordered = problem.products[problem.weights > 0]
    left_out = 0
    together = 0
    for component, has_it in enumerate(bits.columns(ordered, range(len(problem.components)))):
        (company,) = bits.to_numbers(bits.union(ordered[has_it])[None])
        earlier = company & ((1 << component) - 1)
        together += earlier.bit_count()
        left_out += (
            earlier if allowed.most_components == 1 else earlier & allowed.excluded_by(1 << component)
        ).bit_count()
    return left_out, together
