"""How small a feasible stock can be, as far as that is plain without a search."""

from dataclasses import replace

import numpy as np

from .. import limits
from . import bits
from .assembly import Assembly, assemble_greedily, failure_lines
from .bits import Rows
from .instance import Instance
from .rules import REQUIRES


def smallest_known_stock(problem: Instance) -> Rows:
    """A stock that the greedy cover is sure to find feasible, and that leaves out no forced module."""
    products, weights = problem.table
    known = [bits.in_greedy_order(np.concatenate([problem.basic_modules, products[weights > 0]]))]
    if problem.cover == "listed":
        known.append(bits.in_greedy_order(products))
    for pieces in (problem.basic_modules, _inseparable(problem)):
        if not assemble_greedily(products, weights, pieces).failures(problem.max_operations).any():
            known.append(pieces)
    return min(known, key=len)


def failure_advice(problem: Instance, nearest: Assembly) -> str:
    """For a search that found no feasible stock: how near it came, and what would work."""
    failing = nearest.failures(problem.max_operations)
    share = int(nearest.weights @ ~failing) / problem.total_weight
    known = len(smallest_known_stock(problem))
    size = problem.stock_size
    if problem.max_operations is not None and not any(rule.kind == REQUIRES for rule in problem.binding_rules):
        known = min(known, block_stock_size(len(problem.components), problem.max_operations + 1))
    ways_out = [f"--modules {known} is known to work"] if size < known <= limits.STOCK_SIZE else []
    if problem.cover == "listed" and size < (fewest := fewest_listed_modules(problem)):
        ways_out.append(f"no stock of fewer than {fewest} modules can")
    else:
        ways_out.append("a longer search may find one, and 'bound' may prove that there is none")
    if problem.max_operations is not None and nearest.buildable.all():
        ways_out.append(f"this stock would meet --max-operations {nearest.operations[nearest.weights > 0].max()}")
    return (
        f"No feasible stock of {size} modules was found. The nearest serves {len(failing) - failing.sum():,} of "
        f"{len(failing):,} products, and {share:.2%} of the demand. With it:\n  "
        + "\n  ".join(failure_lines(problem, nearest))
        + f"\nWhat to try: {'; '.join(ways_out)}."
    )


def listed_cover_advice(problem: Instance, size: int) -> str:
    """A clause on `--cover listed` for a stock too small for every legal product; empty where that cannot help."""
    listed = replace(problem, cover="listed")
    if len(problem.components) > limits.SEARCHED_COMPONENTS:
        return ""
    if len(smallest_known_stock(listed)) <= size:
        return ", or --cover listed to build only the table's products"
    if max(fewest_listed_modules(listed), len(listed.forced_modules)) <= size:
        known = len(smallest_known_stock(listed))
        return f". With --cover listed, which builds only the table's products, {known} are known to do, and fewer may"
    return ""


def block_stock_size(components: int, groups: int) -> int:
    """All the patterns of that many equal groups."""
    return sum(2 ** ((components + group) // groups) - 1 for group in range(groups))


def fewest_listed_modules(problem: Instance) -> int:
    """No smaller stock builds the listed products: they are sums of modules, which must span them."""
    flags = bits.unpack(problem.products[:: -(-len(problem.products) // 2**14)], len(problem.components))
    counted = flags.astype(np.float64)
    return int(np.linalg.matrix_rank(counted.T @ counted, hermitian=True))


def _inseparable(problem: Instance) -> Rows:
    """The basic modules, with those that the same products use joined into one."""
    joined: dict[bytes, int] = {}
    assembly = assemble_greedily(*problem.table, problem.basic_modules)
    for module, users in zip(bits.to_numbers(assembly.stock), assembly.users, strict=True):
        joined[users.tobytes()] = joined.get(users.tobytes(), 0) | module
    return bits.in_greedy_order(bits.from_numbers(joined.values(), problem.words))
