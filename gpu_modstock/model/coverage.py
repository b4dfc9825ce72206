"""How small a feasible stock can be, as far as that is plain without a search."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from ..arithmetic import ceil_div
from . import bits
from .assembly import assemble_greedily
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
    for stock in (problem.basic_modules, inseparable_modules(problem)):
        if not assemble_greedily(products, weights, stock).failures(problem.limit).any():
            known.append(stock)
    return min(known, key=len)


def listed_cover_advice(problem: Instance, size: int) -> str:
    """A clause on `--cover listed` for a stock too small for every legal product; empty where that cannot help."""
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


def inseparable_modules(problem: Instance) -> Rows:
    """The basic modules, with those that the same products use joined into one."""
    by_users: dict[bytes, int] = defaultdict(int)
    assembly = assemble_greedily(*problem.table, problem.basic_modules)
    for module, users in zip(bits.to_numbers(assembly.stock), assembly.users, strict=True):
        by_users[users.tobytes()] |= module
    return bits.in_greedy_order(bits.from_numbers(by_users.values(), problem.words))
