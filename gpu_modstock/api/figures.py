"""`figures`."""

import os
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files import PathLike
from ..inputs.side_files.cost_files import read_costs
from ..options.kinds import Choice
from ..options.search import SWEEP_TARGET, CostSource
from ..report.searches import EVALUATIONS, SECONDS
from ..report.subject import Subject


def figures(
    path: PathLike | list[PathLike],
    *,
    costs: CostSource | None = None,
    target: float | None = None,
    against: str | None = None,
    allow_different: bool = False,
) -> dict[str, Any]:
    """Draw the figures of a report.

    Args:
        path: A history or a sweep's folder, or a list of them to compare.
        costs: Price the stocks by this TOML file or mapping.
        target: In a comparison, the mean to reach. Default: the worst median.
        against: In a comparison, 'evaluations' or 'seconds'. Default: seconds only between two methods.
        allow_different: Compare different problems.

    Returns:
        Matplotlib figures, by the names under which a report saves them.
    """
    from ..report.page import figures_of  # it loads Matplotlib

    paths = path if isinstance(path, list | tuple) else [path]
    if not paths or not all(isinstance(each, str | os.PathLike) for each in paths):
        raise InputError("Figures are drawn from saved runs. Give the path of a history or a sweep, or a list of them.")
    return figures_of(subject_of(list(map(Path, paths)), costs, target, against, allow_different))


def subject_of(
    paths: list[Path], costs: CostSource | None, target: float | None, against: str | None, allow_different: bool
) -> Subject:
    return Subject(
        paths,
        costs=None if costs is None else read_costs(costs),
        target=None if target is None else SWEEP_TARGET.checked("--target", target),
        against=None if against is None else Choice(EVALUATIONS, SECONDS).checked("--against", against),
        allow_different=allow_different,
    )
