"""Whether a problem suits a stock of blocks, and how many blocks it should have."""

from ..arithmetic import ceil_div
from ..model.coverage import block_stock_size
from ..model.instance import Instance

_MOST_COMPONENTS = 32
_FEWEST_PRODUCTS = 1000
LARGEST_GROUP = 14


def suits_blocks(problem: Instance) -> bool:
    return len(problem.components) <= _MOST_COMPONENTS and problem.product_count >= _FEWEST_PRODUCTS


def group_counts(problem: Instance) -> list[int]:
    """The numbers of groups that are worth trying, given how many patterns each makes."""
    components = len(problem.components)
    stock_size = problem.stock_size
    fitting = [count for count in range(1, components + 1) if ceil_div(components, count) <= LARGEST_GROUP]
    limit = [count for count in fitting if count - 1 == problem.max_operations and components <= _MOST_COMPONENTS]
    near = [count for count in fitting if 0.6 * stock_size <= block_stock_size(components, count) <= 6 * stock_size]
    return list(dict.fromkeys(limit + near[: 4 * suits_blocks(problem)]))
