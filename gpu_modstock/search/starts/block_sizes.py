"""Whether a problem suits a stock of blocks, and how many blocks it should have."""

from ...arithmetic import ceil_div
from ...model.instance import Instance
from ...tuning.search import TUNING


def suits_blocks(problem: Instance) -> bool:
    return _is_narrow(problem) and problem.product_count >= TUNING.block_fewest_products


def block_counts(problem: Instance) -> list[int]:
    """The numbers of blocks that are worth trying: one that meets the limit, and those that about fill the stock."""
    components = len(problem.components)
    possible = [count for count in range(1, components + 1) if ceil_div(components, count) <= TUNING.largest_block]
    counts = []
    if _is_narrow(problem) and problem.most_modules in possible:
        counts.append(problem.most_modules)
    if suits_blocks(problem):
        fewest, most = (share * problem.stock_size for share in TUNING.block_patterns_a_module)
        filling = [count for count in possible if fewest <= _pattern_count(components, count) <= most]
        counts += filling[: TUNING.most_block_counts]
    return list(dict.fromkeys(counts))


def _pattern_count(components: int, blocks: int) -> int:
    """Of that many equal blocks."""
    block_sizes = [(components + block) // blocks for block in range(blocks)]
    return sum(2**size - 1 for size in block_sizes)


def _is_narrow(problem: Instance) -> bool:
    return len(problem.components) <= TUNING.block_most_components
