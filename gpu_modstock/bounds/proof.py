"""A proven lower bound, and the optimum where it can be had."""

from ..clock import Stopwatch
from ..errors import NoFeasibleStockError
from ..exact.cover import assemble_exactly
from ..halting import current_watch
from ..model.bits import Rows
from ..model.bound import Bound
from ..model.catalogue import pinned_modules
from ..notes import note
from ..search.job import Job
from .counting import counting_bound
from .highs import solve_programme
from .programme import MOST_PAIRS, build_programme, modelled_products, pair_count


def prove(job: Job, known: Rows | None, seconds: float, threads: int | None) -> Bound:
    """Bound the job's problem, starting from a known stock if there is one."""
    problem, watch = job.problem, Stopwatch()
    products, weights = modelled_products(problem)
    assembly = None if known is None else assemble_exactly(products, weights, known)
    mean = assembly.feasible_mean(problem.max_operations) if assembly else None
    lower, method = counting_bound(problem) / problem.total_weight, "counting"
    if mean is None or mean > lower:
        if (pairs := pair_count(problem)) > MOST_PAIRS:
            note(
                f"The integer programme would have {pairs:,.0f} variables, over the limit of {MOST_PAIRS:,}, "
                "so this is the cheaper counting bound. It is valid, but far from tight."
            )
        else:
            programme = build_programme(problem, pinned_modules(problem, job.keep))
            start = programme.solution(assembly) if assembly and mean is not None else None
            solution = solve_programme(programme, start, seconds - watch.seconds(), current_watch())
            if solution.infeasible:
                raise NoFeasibleStockError(
                    f"No stock of {problem.modules} modules is feasible; this is proven. "
                    "Use more --modules, or ask less of them."
                )
            found = None if solution.stock is None else assemble_exactly(products, weights, solution.stock)
            if found and (mean is None or found.mean_operations() < mean):
                assembly, mean = found, found.mean_operations()
            proven = mean if solution.optimal and mean is not None else solution.least_cost / problem.total_weight
            if proven >= lower:
                lower, method = proven, "branch and bound"
    if assembly is None or mean is None:
        return Bound(lower, False, method)
    return Bound(lower, lower >= mean, method, problem.names(assembly.stock), mean)
