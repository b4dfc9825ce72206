"""How small a feasible stock can be, as far as that is plain without a search."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from .. import limits
from ..arithmetic import ceil_div
from . import bits
from .assembly import Assembly, assemble_greedily, failure_lines
from .bits import Rows
from .instance import Instance

# Any subset of the products gives a valid rank, and this many are quick.
_RANK_SAMPLE = 2**14


def smallest_known_stock(problem: Instance) -> Rows:
    """A stock that the greedy cover is sure to find feasible, and that leaves out no pinned module."""
    products, weights = problem.table
    known = [bits.in_greedy_order(np.concatenate([problem.basic_modules, products[weights > 0]]))]
    if problem.cover == "listed":
        known.append(bits.in_greedy_order(products))
    for stock in (problem.basic_modules, _inseparable(problem)):
        if not assemble_greedily(products, weights, stock).failures(problem.max_operations).any():
            known.append(stock)
    return min(known, key=len)


def failure_advice(problem: Instance, nearest: Assembly) -> str:
    """For a search that found no feasible stock: how near it came, and what would work."""
    is_served = ~nearest.failures(problem.max_operations)
    share = int(nearest.weights @ is_served) / problem.total_weight
    return (
        f"No feasible stock of {problem.stock_size} modules was found. The nearest serves {is_served.sum():,} of "
        f"{len(is_served):,} products, and {share:.2%} of the demand. With it:\n  "
        + "\n  ".join(failure_lines(problem, nearest))
        + f"\nWhat to try: {'; '.join(_ways_out(problem, nearest))}."
    )


def _ways_out(problem: Instance, nearest: Assembly) -> list[str]:
    size = problem.stock_size
    known = len(smallest_known_stock(problem))
    if problem.max_operations is not None and not problem.binding_requirements:
        known = min(known, block_stock_size(len(problem.components), problem.max_operations + 1))
    ways_out = []
    if size < known <= limits.STOCK_SIZE:
        ways_out.append(f"--modules {known} is known to work")
    if problem.cover == "listed" and size < (fewest := fewest_listed_modules(problem)):
        ways_out.append(f"no stock of fewer than {fewest} modules can")
    else:
        ways_out.append("a longer search may find one, and 'bound' may prove that there is none")
    if problem.max_operations is not None and nearest.buildable.all():
        ways_out.append(f"this stock would meet --max-operations {nearest.operations[nearest.weights > 0].max()}")
    return ways_out


def listed_cover_advice(problem: Instance, size: int) -> str:
    """A clause on `--cover listed` for a stock too small for every legal product; empty where that cannot help."""
    if len(problem.components) > limits.SEARCHED_COMPONENTS:
        return ""
    listed = replace(problem, cover="listed")
    known = len(smallest_known_stock(listed))
    if known <= size:
        return ", or --cover listed to build only the table's products"
    if max(fewest_listed_modules(listed), len(listed.pinned_modules)) <= size:
        return f". With --cover listed, which builds only the table's products, {known} are known to do, and fewer may"
    return ""


def block_stock_size(components: int, blocks: int) -> int:
    """All the patterns of that many equal blocks of components."""
    block_sizes = [(components + block) // blocks for block in range(blocks)]
    return sum(2**size - 1 for size in block_sizes)


def fewest_listed_modules(problem: Instance) -> int:
    """No smaller stock builds the listed products: they are sums of modules, which must span them."""
    sample = problem.products[:: ceil_div(len(problem.products), _RANK_SAMPLE)]
    flags = bits.unpack(sample, len(problem.components)).astype(np.float64)
    return int(np.linalg.matrix_rank(flags.T @ flags, hermitian=True))


def _inseparable(problem: Instance) -> Rows:
    """The basic modules, with those that the same products use joined into one."""
    by_users: dict[bytes, int] = defaultdict(int)
    assembly = assemble_greedily(*problem.table, problem.basic_modules)
    for module, users in zip(bits.to_numbers(assembly.stock), assembly.users, strict=True):
        by_users[users.tobytes()] |= module
    return bits.in_greedy_order(bits.from_numbers(by_users.values(), problem.words))
