"""What to say when a search found no feasible stock: how near it came, and what would work."""

from .. import limits
from ..errors import NoFeasibleStockError
from .assembly import Assembly, failure_lines
from .groups import grouping_advice
from .instance import Instance
from .known_stocks import fewest_listed_modules, smallest_known_stock


def no_feasible_stock(
    problem: Instance, nearest: Assembly, smallest_found: int | None, least_size: int | None, most_changes: int | None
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


def _ways_out(problem: Instance, nearest: Assembly, smallest_found: int | None, least_size: int) -> list[str]:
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
