"""`sweep` and `open_sweep`."""

from pathlib import Path
from typing import Any

from ..files import PathLike
from ..history.curves import Sweep, read_sweep
from ..history.manifest import sweep_folder
from ..inputs.side_files.cost_files import read_costs
from ..model.problem import Problem
from ..options.definition import every, only, without
from ..options.execution import Execution
from ..options.problem import SizeGoal, SweepChanges, SweepLimits, SweepSizes
from ..options.search import CostSource, Extras, GivenStocks, Output, Settings, SweepGoal
from ..sweeps.cells import run_sweep
from ..sweeps.grid import make_grid
from ..sweeps.planning import plan_sweep
from .signatures import public, with_lists

_GRID = [
    *every(SweepSizes, SizeGoal, SweepLimits, SweepChanges, SweepGoal),
    *with_lists(without(every(Settings), "target", "max_changes")),
    *every(GivenStocks),
    *only(Extras, "holdout"),
]


@public(grid=_GRID, output=only(Output, "force"), execution=without(every(Execution), "stop"))
def sweep(
    problem: Problem | list[Problem], *, out: PathLike, grid: dict[str, Any], output: Output, execution: Execution
) -> Sweep:
    """Search each stock size, and with `costs` find the cheapest design. The same call again continues the sweep.

    A call with more sizes, problems, values of a setting or seeds grows it.

    With `smallest`, it finds the smallest stock for each of `max_operations` instead.
    A search setting may be a list of values, and each is then tried.

    Args:
        problem: One problem or several.
        out: The folder for the histories.

    Returns:
        An object with `runs_table()`, `generations_table()`, `stocks_table()`, `as_dict()`, and `cheapest`,
        which is a `Design` or None.
    """
    problems = problem if isinstance(problem, list) else [problem]
    return run_sweep(plan_sweep(problems, make_grid(grid)), Path(out), execution, output.force)


def open_sweep(path: PathLike, *, costs: CostSource | None = None) -> Sweep:
    """Read a saved sweep.

    Args:
        path: Its folder.
        costs: Price its stocks again by this TOML file or mapping, with no new search.

    Returns:
        The same as `sweep` does.
    """
    saved = read_sweep(sweep_folder(Path(path)))
    if costs is None:
        return saved
    from ..costing.saved import price_again  # it loads SciPy

    return price_again(saved, read_costs(costs))
