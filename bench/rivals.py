"""The same problem, put to plain merging, pymoo, HiGHS and CP-SAT."""

import math
from typing import Any

import numpy as np

import gpu_modstock as gm
from gpu_modstock.backends.tables import Table
from gpu_modstock.base.machine import available_cores
from gpu_modstock.model import bits
from gpu_modstock.model.cover import required_products
from gpu_modstock.search.starts import Merger
from gpu_modstock.solvers.bounds.highs import solve_model
from gpu_modstock.solvers.bounds.programme import Programme, useful_pairs
from gpu_modstock.solvers.exact_cover import assemble_exactly


def merged_mean(problem: gm.Problem) -> float:
    """Join the two pieces that are most often used together, until the stock is full."""
    inner = problem
    singles = bits.to_numbers(inner.basic_modules)
    size = inner.stock_size
    stock = Merger(Table(*inner.table), inner.allowed, singles, set(singles), size, barred=set()).stock()
    return float(gm.evaluate(problem, [stock], backend="cpu")[0])


def pymoo_mean(problem: gm.Problem, seconds: float, target: float) -> float:
    """A GA on the free modules' component bits, with this project's evaluator. The singles are always stocked."""
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.problem import Problem
    from pymoo.operators.crossover.pntx import TwoPointCrossover
    from pymoo.operators.mutation.bitflip import BitflipMutation
    from pymoo.optimize import minimize
    from pymoo.termination.collection import TerminationCollection
    from pymoo.termination.fmin import MinimumFunctionValueTermination
    from pymoo.termination.max_time import TimeBasedTermination

    components = len(problem.components)
    population = 40
    inner = problem
    free = inner.stock_size - components
    singles = bits.to_numbers(inner.basic_modules)

    class Stocks(Problem):
        def _evaluate(self, genomes: Any, out: dict[str, Any], *_: Any, **__: Any) -> None:
            chosen = (bits.to_numbers(bits.pack(genome.reshape(free, components))) for genome in genomes)
            out["F"] = gm.evaluate(problem, [{*modules, *singles} - {0} for modules in chosen], backend="cpu")

    # Small modules are the useful ones, so it starts with three components to a module, not half of them.
    start = np.random.default_rng(0).random((population, free * components)) < 3 / components
    search = GA(pop_size=population, sampling=start, crossover=TwoPointCrossover(), mutation=BitflipMutation())
    stocks = Stocks(n_var=free * components, n_obj=1, xl=0, xu=1, vtype=bool)
    ending = TerminationCollection(TimeBasedTermination(seconds), MinimumFunctionValueTermination(target))
    return float(minimize(stocks, search, ending, seed=0).F[0])


def highs_mean(problem: gm.Problem, seconds: float) -> float:
    programme = _whole_programme(problem)
    chosen = solve_model(programme.model, None, seconds, None).chosen
    return _exact_mean(programme, None if chosen is None else programme.stock_of(chosen))


def _whole_programme(problem: gm.Problem) -> Programme:
    inner = problem
    products, weights, _ = required_products(inner)
    return Programme(
        inner, products, weights, inner.pinned_modules, useful_pairs(inner, products, inner.pinned_modules)
    )


def cp_sat_mean(problem: gm.Problem, seconds: float) -> float:
    from ortools.sat.python import cp_model

    whole = _whole_programme(problem)
    model = cp_model.CpModel()
    programme = whole.model
    columns = [model.new_int_var(int(lower), 1, "") for lower in programme.column_lower]
    starts = programme.row_start
    for row, (lower, upper) in enumerate(zip(programme.row_lower, programme.row_upper, strict=True)):
        entries = slice(starts[row], starts[row + 1])
        terms = [columns[column] for column in programme.entry_column[entries]]
        total = cp_model.LinearExpr.weighted_sum(terms, programme.entry_value[entries].astype(int).tolist())
        model.add(total == int(upper) if lower == upper else total <= int(upper))
    model.minimize(
        cp_model.LinearExpr.weighted_sum(columns, np.rint(programme.objective / whole.scale).astype(int).tolist())
    )
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = seconds
    solver.parameters.num_workers = max(8, available_cores())  # its full portfolio of searches needs eight
    if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return math.inf
    return _exact_mean(whole, whole.stock_of(np.array([bool(solver.value(column)) for column in columns])))


def _exact_mean(programme: Programme, stock: bits.Rows | None) -> float:
    """A solver's stock, with every product built in the best way."""
    assembly = None if stock is None else assemble_exactly(programme.products, programme.weights, stock)
    return assembly.mean_operations() if assembly else math.inf
