"""`sweep` and `open_sweep`."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..files import PathLike
from ..history.curves import Sweep, read_sweep
from ..history.manifest import sweep_folder
from ..inputs.side_files.cost_files import CostSource, read_costs
from ..model.problem import Problem, instance_of
from ..runs.jobs import split_keywords
from ..sweeps.cells import plan_sweep, run_sweep
from ..sweeps.grid import Sizes


def sweep(
    problem: Problem | list[Problem],
    *,
    out: PathLike,
    modules: int | str | Iterable[int] | None = None,
    assemblies: int | str | Iterable[int] | None = None,
    costs: CostSource | None = None,
    holdout: float | None = None,
    start: Any = None,
    keep: Any = None,
    force: bool = False,
    **options: Any,
) -> Sweep:
    """Search each stock size into the folder `out`, and with `costs` find the cheapest design.

    `options` are those of `solve`, and a list of values tries each. The same call again continues the sweep.
    """
    chosen, execution = split_keywords(options)
    problems = [instance_of(each) for each in (problem if isinstance(problem, list) else [problem])]
    extras = {"costs": costs, "holdout": holdout, "start": start, "keep": keep}
    return run_sweep(
        plan_sweep(problems, Sizes.given(modules, assemblies), chosen | extras), Path(out), execution, force
    )


def open_sweep(path: PathLike, *, costs: CostSource | None = None) -> Sweep:
    """A saved sweep. With `costs`, its stocks are priced again, with no new search."""
    if costs is None:
        return read_sweep(sweep_folder(Path(path)))
    from ..costing.saved import price_again

    return price_again(costs=read_costs(costs), sweep=read_sweep(sweep_folder(Path(path))))
