"""The smallest stock that meets a takt limit: sizes, how soon a given size is feasible, and growth with the orders."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import gpu_modstock as gm
from gpu_modstock.model import bits

from .common import Setup, print_table, run_command, verdict

_SECONDS = 60
_SEEDS = 2
_FEASIBLE_SECONDS = 10
_MOST_GROWTH = 12
# CP-SAT gets a variable for each subset of each long product, so only small files can be posed.
_MOST_COMPONENTS_POSED = 22


class Case(NamedTuple):
    file: str
    limit: int
    assemblies: int
    """To match: what a scalar breakout search with no cached losses reached in 12 s on one core."""
    reading: dict[str, Any]

    def read(self, data: Path) -> gm.Problem:
        return gm.read_problem(data / self.file, max_operations=self.limit, **self.reading)


CASES = [
    Case("roles/customer.csv.gz", 9, 51, {}),
    Case("roles/customer.csv.gz", 5, 289, {}),
    Case("roles/customer.csv.gz", 3, 854, {}),
    Case("real/groceries.csv", 12, 79, {}),
    Case("real/renault-sales.csv", 5, 125, {"choices": "all", "none_value": "-1"}),
    Case("real/renault-A025.txt", 1, 67, {}),
    Case("real/renault-A025.txt", 2, 29, {}),
    Case("real/renault-A048.txt", 1, 41, {}),
]
# A case, its assemblies, and the mean to reach.
_MEANS = [(CASES[0], 103, 1.97), (CASES[5], 80, 0.25)]
# By limit, the fewest roles that Blundo, Cimato and Siniscalchi (2021) found. Roles may overlap, and modules may not.
_PUBLISHED_ROLES = {
    "customer": {3: 1620, 5: 827, 9: 380},
    "americas_small": {1: 230, 5: 187},
    "fire1": {1: 75, 3: 65},
    "fire2": {1: 10},
    "domino": {1: 21, 3: 20},
}


def run(setup: Setup) -> None:
    gm.solve(replace(gm.generate(5), max_operations=1), smallest=True, generations=1, backend="cpu")  # compiles
    if setup.data is not None:
        headers = ["Problem", "Limit", "Assemblies", "Proven least", "Mean", "CP-SAT: found, proven", "Target"]
        print_table(f"The smallest stock, in {_SECONDS} s", headers, _smallest(setup, setup.data))
        headers = ["Problem", "Limit", "Assemblies", "Seconds", "Target"]
        print_table("Until every seed is feasible, at a quarter more", headers, _until_feasible(setup.data))
        print_table(
            f"The mean under a limit, in {_SECONDS} s", [*headers[:3], "Mean", "Target"], _means(setup, setup.data)
        )
        headers = ["Problem", "Limit", "Modules", "Proven least", "Published roles"]
        print_table("Role mining: --cover listed --group-identical --smallest", headers, _roles(setup.data))
    print_table("Ten times the orders", ["Orders", "Modules", "Seconds", "Peak MB", "Target"], _growth(setup))


def _smallest(setup: Setup, data: Path) -> Iterator[list[object]]:
    seconds = _SECONDS * setup.share
    for case in CASES:
        problem = case.read(data)
        result = gm.solve(problem, smallest=True, seeds=_SEEDS, time_limit=seconds, backend="cpu")
        singles = len(problem.components)
        found = len(result.stock) - singles
        rival = _by_cp_sat(problem, case.limit, seconds) if singles <= _MOST_COMPONENTS_POSED else ""
        least = (result.least_modules or 0) - singles
        target = verdict(found <= case.assemblies, f"{case.assemblies} or fewer")
        yield [problem.name, case.limit, found, least, f"{result.mean_operations:.4f}", rival, target]


def _by_cp_sat(problem: gm.Problem, limit: int, seconds: float) -> str:
    """It may use the exact cover, which asks less of a stock than the greedy one does."""
    from ortools.sat.python import cp_model

    model = cp_model.CpModel()
    stocked: dict[tuple[int, ...], Any] = {}
    for product in bits.to_numbers(problem.products):
        members = list(bits.members(product))
        if len(members) <= limit + 1:
            continue
        modules = [each for size in range(2, len(members) + 1) for each in itertools.combinations(members, size)]
        used = {module: model.new_bool_var("") for module in modules}
        for module in modules:
            if module not in stocked:
                stocked[module] = model.new_bool_var("")
            model.add_implication(used[module], stocked[module])
        for component in members:
            model.add_at_most_one(use for module, use in used.items() if component in module)
        model.add(sum((len(module) - 1) * use for module, use in used.items()) >= len(members) - limit - 1)
    model.minimize(sum(stocked.values()))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = seconds
    has_a_stock = solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    return f"{round(solver.objective_value) if has_a_stock else 'none'}, {round(solver.best_objective_bound)}"


def _until_feasible(data: Path) -> Iterator[list[object]]:
    for case in CASES:
        problem = case.read(data)
        assemblies = case.assemblies * 5 // 4
        result = gm.solve(problem, assemblies=assemblies, seeds=_SEEDS, generations=0, backend="cpu")
        is_met = max(result.seed_means) < float("inf") and result.seconds <= _FEASIBLE_SECONDS
        yield [problem.name, case.limit, assemblies, f"{result.seconds:.1f}", verdict(is_met, f"{_FEASIBLE_SECONDS} s")]


def _means(setup: Setup, data: Path) -> Iterator[list[object]]:
    for case, assemblies, target in _MEANS:
        problem = case.read(data)
        mean = gm.solve(
            problem, assemblies=assemblies, seeds=_SEEDS, time_limit=_SECONDS * setup.share, backend="cpu"
        ).mean_operations
        yield [problem.name, case.limit, assemblies, f"{mean:.4f}", verdict(mean <= target, f"{target} or less")]


def _roles(data: Path) -> Iterator[list[object]]:
    for name, published in _PUBLISHED_ROLES.items():
        for limit, roles in published.items():
            path = data / "roles" / f"{name}.csv.gz"
            problem = gm.read_problem(path, cover="listed", max_operations=limit, group_identical=True)
            result = gm.solve(problem, smallest=True, seeds=1, generations=0, backend="cpu")
            yield [name, limit, len(result.stock), result.least_modules, roles]


def _growth(setup: Setup) -> Iterator[list[object]]:
    """Whole commands with default settings, on synthetic orders of 60 components."""
    before = None
    for orders in (setup.scaled(2000), setup.scaled(20_000), setup.scaled(200_000)):
        file = f"orders-{orders}.csv"
        run_command(
            setup.scratch, "generate", "--kind", "configured", "--components", 60, "--orders", orders, "--out", file
        )
        flags = ("--smallest", "--max-operations", 7, "--seeds", _SEEDS, "--backend", "cpu", "--out", f"{orders}.h5")
        seconds, peak = run_command(setup.scratch, "run", file, *flags)
        with gm.open_history(setup.scratch / f"{orders}.h5") as history:
            modules = history.problem.modules
        target = ""
        if before is not None:
            growth = max(seconds / before[0], peak / before[1])
            target = verdict(growth <= _MOST_GROWTH, f"{growth:.1f} times, at most {_MOST_GROWTH}")
        yield [f"{orders:,}", modules, f"{seconds:.1f}", f"{peak:.0f}", target]
        before = (seconds, peak)
