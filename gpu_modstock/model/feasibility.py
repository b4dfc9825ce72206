"""What can be proven about a problem without a search, and what to say when a search found no feasible stock.

Some plain stocks show that a size is enough. Cheap arguments, most of them loose, give a size below which no stock is
feasible by either cover. Module rules also bound how many modules there are, and how few operations are possible.
"""

import functools
import itertools
import math
import operator
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..base import cancellation, limits
from ..base.errors import NoFeasibleStockError
from ..base.machine import ceil_div, for_all_sizes
from ..base.text import counted
from . import bits
from .bits import Integers, Rows
from .cover import Assembly, assemble_greedily, failure_lines, provably_pinned_modules
from .groups import grouping_advice
from .lots import for_proofs
from .problem import Contents, Problem, Stock
from .quantities import module_text
from .rules import APART, regions

# Any subset of the products gives a valid rank, and this many are quick.
_RANK_SAMPLE = 2**14

# Any subset of the long products gives a valid bound, and this many are quick.
_MOST_COMPARED = 4096

# A smaller gap is only the rounding of fractional demand.
NO_GAP = 1e-9


def is_feasible(problem: Problem, stock: Rows) -> bool:
    if not problem.allowed.allows(stock).all():
        return False
    return not assemble_greedily(*problem.table, stock).failures(problem.limit).any()


def smallest_known_stock(problem: Problem) -> Rows | None:
    """Return the smallest plain stock that is feasible, such as a module for each product.

    It leaves out no pinned module.
    """
    wholes = [np.concatenate([problem.basic_modules, problem.products[problem.weights > 0]])]
    if problem.cover == "listed":
        wholes.append(problem.products)
    stocks = [bits.in_greedy_order(stock) for stock in wholes if problem.allowed.allows(stock).all()]
    stocks += [stock for stock in _plain_stocks(problem) if is_feasible(problem, stock)]
    return min(stocks, key=len, default=None)


def known_stock(problem: Problem, pinned: Rows, given: list[Rows]) -> Rows | None:
    """Return the smallest feasible one of the given stocks and some plain ones, each with the pinned modules added."""
    stocks = [*given, problem.no_modules, *_plain_stocks(problem)]
    if problem.product_count <= limits.STOCK_SIZE:
        stocks.append(np.concatenate([_for_unordered_products(problem), problem.products[problem.weights > 0]]))
    if problem.max_operations:
        stocks.append(np.concatenate([_for_unordered_products(problem), *_block_patterns(problem)]))
    smallest_first = sorted((bits.in_greedy_order(np.concatenate([pinned, stock])) for stock in stocks), key=len)
    possible = (stock for stock in smallest_first if 0 < len(stock) <= limits.STOCK_SIZE)
    return next((stock for stock in possible if is_feasible(problem, stock)), None)


def _plain_stocks(problem: Problem) -> list[Rows]:
    return [problem.basic_modules, inseparable_modules(problem)]


def _for_unordered_products(problem: Problem) -> Rows:
    return problem.basic_modules if problem.cover == "legal" else problem.products[problem.weights == 0]


def _block_patterns(problem: Problem) -> Iterator[Rows]:
    """Yield the patterns of each block.

    There is a block for each module that a product may have, and it takes one pattern of each.
    """
    families = problem.allowed.families
    for block in bits.from_numbers(dealt_evenly(families, min(problem.most_modules, len(families))), problem.words):
        patterns, _ = bits.distinct(problem.products[problem.weights > 0] & block)
        yield patterns[patterns.any(axis=1)]


def dealt_evenly(families: list[int], block_count: int) -> list[int]:
    """Deal families of components into blocks. The largest go first, each into the smallest block."""
    blocks = [0] * block_count
    for family in sorted(families, key=int.bit_count, reverse=True):
        blocks[blocks.index(min(blocks, key=int.bit_count))] |= family
    return blocks


def inseparable_modules(problem: Problem) -> Rows:
    """Return the basic modules, with those that the same products use joined into one where that is allowed."""
    by_users: dict[bytes, list[int]] = defaultdict(list)
    assembly = assemble_greedily(*problem.table, problem.basic_modules)
    for module, users in zip(bits.to_numbers(assembly.stock), assembly.users, strict=True):
        by_users[users.tobytes()].append(module)
    modules = []
    for alike in by_users.values():
        joined = functools.reduce(operator.or_, alike)
        modules += [joined] if problem.allowed.allows_one(joined) else alike
    return bits.in_greedy_order(bits.from_numbers(modules, problem.words))


def fewest_listed_modules(problem: Problem) -> int:
    """Return a size below which no stock builds the listed products. They are sums of modules, which must span them."""
    sample = problem.products[:: ceil_div(len(problem.products), _RANK_SAMPLE)]
    if len(problem.components) > limits.SEARCHED_COMPONENTS:
        return _rank_modulo_two(bits.to_numbers(sample))
    flags = bits.unpack(sample, len(problem.components)).astype(np.float64)
    return int(np.linalg.matrix_rank(flags.T @ flags, hermitian=True))


def _rank_modulo_two(products: list[int]) -> int:
    """Return a rank that is at most the true one, by elimination. If it is cancelled, the rank so far still holds."""
    by_highest_component: dict[int, int] = {}
    for product in products:
        if cancellation.is_cancelled():
            break
        while product and (pivot := by_highest_component.get(product.bit_length())):
            product ^= pivot
        if product:
            by_highest_component[product.bit_length()] = product
    return len(by_highest_component)


def useful_modules(problem: Problem) -> Iterator[int]:
    """Yield every allowed module that fits some product, by breadth-first search. Take only as many as are needed."""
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


def up_to_size(problem: Problem, modules: Rows) -> Rows:
    """Add other useful modules to these, until there are more than the stock size or no more exist."""
    others = bits.from_numbers(itertools.islice(useful_modules(problem), problem.stock_size + 1), problem.words)
    return bits.in_greedy_order(np.concatenate([modules, others]))


@for_all_sizes
def fewest_pieces(problem: Problem) -> Integers:
    """Return, for each listed product, a number of modules below which no allowed ones build it."""
    pieces = np.zeros(len(problem.products), np.int64)
    cliques = _cliques_apart(problem)
    for region in regions(problem.constraints, len(problem.components)):
        within = ceil_div(_counts(problem, region), problem.allowed.most_components)
        for clique in cliques:
            if (clique & region).bit_count() > 1:
                within = np.maximum(within, _counts(problem, clique & region))
        pieces += within
    return pieces


def _counts(problem: Problem, components: int) -> Integers:
    (row,) = bits.from_numbers([components], problem.words)
    words = np.flatnonzero(row)
    return bits.sizes(problem.products[:, words] & row[words])


def _cliques_apart(problem: Problem) -> list[int]:
    """Choose, greedily, disjoint sets of components that are all apart from each other."""
    cliques = []
    left = bits.number_of(
        {each for rule in problem.constraints if rule.kind == APART for each in (rule.subject, rule.other)}
    )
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


def fewest_operations(problem: Problem) -> int:
    """Return a lower bound on the weighted operations, for a stock of any size."""
    return int(problem.weights @ (fewest_pieces(problem) - 1))


def why_the_limit_cannot_be_met(problem: Problem) -> str | None:
    """Explain why no stock meets the limit, if the module rules alone prove that."""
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


def pairs_left_out(problem: Problem) -> tuple[int, int]:
    """Count the pairs of components ordered together that no module may hold, and all such pairs."""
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


def least_size(problem: Problem, keep: Rows) -> int:
    pinned = bits.in_greedy_order(np.concatenate([provably_pinned_modules(problem), keep]))
    bounds = [len(pinned) + _needs_more_than(problem, pinned), 1]
    if problem.cover == "listed":
        bounds.append(fewest_listed_modules(problem))
    if problem.max_operations is not None:
        bounds.append(_by_counting(problem))
        bounds.append(len(pinned) + _by_unlike_products(problem, pinned))
    return max(bounds)


def _needs_more_than(problem: Problem, pinned: Rows) -> bool:
    """Tell whether the pinned modules fail some listed product.

    The greedy cover decides only where it is the exact one.
    """
    if bits.sizes(pinned).sum() > bits.sizes(bits.union(pinned)):
        return False
    return bool(assemble_greedily(problem.products, problem.weights, pinned).failures(problem.limit).any())


def _by_counting(problem: Problem) -> int:
    """Bound the size by counting.

    Each product that is on time is its own choice of a few modules, and a stock offers only so many choices.
    """
    rarest_first = np.sort(problem.weights[problem.weights > 0])
    may_be_late = np.searchsorted(np.cumsum(rarest_first), problem.late_weight_allowed, side="right")
    on_time = len(rarest_first) - int(may_be_late)
    if problem.most_modules == 1:
        return on_time
    size = 1
    while sum(math.comb(size, count) for count in range(1, min(size, problem.most_modules) + 1)) < on_time:
        size += 1
    return size


def _by_unlike_products(problem: Problem, pinned: Rows) -> int:
    """Bound the size by the long products, each of which needs a module with at least an even share of it.

    Products that have too little in common to share such a module need one each, beyond those that are pinned.
    """
    sizes = bits.sizes(problem.products)
    shares = ceil_div(sizes, problem.most_modules)
    is_served = shares == 1
    for module in pinned[bits.sizes(pinned) > 1]:
        is_served |= bits.contain(problem.products, module) & (shares <= bits.sizes(module))
    waiting = np.flatnonzero(~is_served & (problem.weights > 0))
    # Those that only just need their share are the least like the others.
    waiting = waiting[np.lexsort((-shares[waiting], sizes[waiting] / shares[waiting]))][:_MOST_COMPARED]
    unlike = []
    while len(waiting):
        first = waiting[0]
        waiting = waiting[1:]
        unlike.append(first)
        shared = bits.sizes(problem.products[waiting] & problem.products[first])
        waiting = waiting[shared < np.maximum(shares[waiting], shares[first])]
    rarest_first = np.sort(problem.weights[unlike])
    return int((np.cumsum(rarest_first) > problem.late_weight_allowed).sum())


def no_feasible_stock(
    problem: Problem, nearest: Assembly, smallest_found: int | None, least_size: int | None, most_changes: int | None
) -> NoFeasibleStockError:
    """Return the error for a search that failed. The two sizes are from the takt search, if it ran."""
    size = problem.modules or 0
    if least_size is None:
        least_size = fewest_listed_modules(problem) - len(problem.extra_singles) if problem.cover == "listed" else 0
        known = smallest_known_stock(problem)
        smallest_found = None if known is None else len(problem.shown(known))
    if smallest_found is not None and not size < smallest_found <= limits.STOCK_SIZE:
        smallest_found = None
    is_served = ~nearest.failures(problem.limit)
    share = int(nearest.weights @ is_served) / problem.total_weight
    ways_out = _ways_out(problem, nearest, smallest_found, least_size)
    if most_changes is not None:
        smallest_found = None
        ways_out = [f"a longer search, or more than --max-changes {most_changes}"]
    message = (
        f"No feasible stock of {size} modules was found. The nearest serves {is_served.sum():,} of "
        f"{len(is_served):,} products, and {share:.2%} of the demand. With it:\n  "
        + "\n  ".join(failure_lines(problem, nearest))
        + f"\nWhat to try: {'; '.join(ways_out)}.{grouping_advice(problem, size)}"
    )
    return NoFeasibleStockError(message, smallest_found)


def _ways_out(problem: Problem, nearest: Assembly, smallest_found: int | None, least_size: int) -> list[str]:
    ways_out = []
    if smallest_found is not None:
        ways_out.append(f"--modules {smallest_found} is known to work, and is the smallest size found")
    if (problem.modules or 0) < least_size:
        ways_out.append(f"no stock of fewer than {least_size:,} modules can")
    else:
        ways_out.append("a longer search may find one, and 'bound' may prove that there is none")
    if problem.max_operations is not None and nearest.buildable.all():
        ways_out.append(f"this stock would meet --max-operations {nearest.operations[nearest.weights > 0].max()}")
        if problem.on_time == 1:
            ways_out.append("--on-time 0.99 lets the rarest long orders be late")
    return ways_out


@dataclass(frozen=True)
class Bound:
    """A proof that no stock has a mean below `lower_bound`, by the exact cover and so by the greedy one too."""

    lower_bound: float
    optimal: bool
    method: str
    """The method of the best bound found: "branch and bound", "Lagrangian" or "counting"."""
    stock: Stock | None = None
    mean_operations: float | None = None
    """The mean of `stock`, by the exact cover."""
    labels: list[str] | None = None
    retired_labels: dict[str, list[str]] = field(default_factory=dict, repr=False)
    contents: list[Contents] | None = field(default=None, repr=False)

    def gap(self, mean_operations: float) -> float:
        """Return the share of a mean that a better stock could at most remove."""
        return max(0.0, 1 - self.lower_bound / mean_operations) if mean_operations else 0.0

    def as_dict(self) -> dict[str, Any]:
        proven: dict[str, Any] = {"lower_bound": self.lower_bound, "optimal": self.optimal, "method": self.method}
        if self.stock is None or self.mean_operations is None:
            return proven
        stock = [list(module) for module in self.stock]
        found = {"mean_operations": self.mean_operations, "gap": self.gap(self.mean_operations)}
        labels = {"labels": self.labels, "retired_labels": self.retired_labels}
        return proven | found | {"stock": stock, "contents": self.contents} | labels
