"""The HTML report: one file that loads nothing and runs nothing."""

import statistics
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from ..costing.saved import price_again, price_history
from ..errors import InputError
from ..files import check_output, write_text
from ..history.curves import Sweep, read_sweep
from ..history.generations import Generations
from ..history.manifest import is_sweep, sweep_folder
from ..history.priced import CostCurve
from ..history.store import Store
from ..model.costs import PARTS, Costs, money
from ..model.holdout import one_off_share
from ..model.instance import module_text
from ..phrases import percent
from ..version import __version__
from . import drawing
from .cost_figure import cost_figure
from .facts import run_facts
from .figures import run_figures, stock_figure, sweep_figures


@dataclass(frozen=True)
class _Content:
    template: str
    values: dict[str, Any]
    figures: dict[str, Figure]
    cost_curves: list[CostCurve]
    figures_only_as_files: Callable[[], dict[str, Figure]] = dict


def write_report(
    path: Path, out: Path, figure_folder: Path | None, figure_format: str, force: bool, costs: Costs | None = None
) -> list[Path]:
    """Returns the files written."""
    with drawing.style():
        content = _sweep_content(path, costs) if is_sweep(path) else _run_content(path, costs)
        figures = content.figures | _cost_figures(content.cost_curves)
        files: dict[Path, Figure] = {}
        if figure_folder is not None:
            named = figures | content.figures_only_as_files()
            files = {figure_folder / f"{name}.{figure_format}": figure for name, figure in named.items()}
            _check_figure_files(figure_folder, list(files), force)
        write_text(out, _render(content, figures))
        for file, figure in files.items():
            drawing.save(figure, file)
    return [out, *files]


def _sweep_content(path: Path, costs: Costs | None) -> _Content:
    sweep = read_sweep(sweep_folder(path))
    if costs is not None:
        sweep = price_again(sweep, costs)
    values = {"sweep": sweep, "smallest": sweep.smallest_meeting_target(), "one_offs": _one_off_shares(sweep)}
    return _Content("sweep.html", values, sweep_figures(sweep), list(sweep.cost_curves.values()))


def _run_content(path: Path, costs: Costs | None) -> _Content:
    with Generations(path) as history:
        facts = run_facts(history)
        curves = [] if costs is None else [price_history(history, costs)]
    values = {
        "facts": facts,
        "result": facts.result,
        "settings": vars(history.job.settings),
        "median": statistics.median(facts.result.seed_means),
        "one_offs": one_off_share(history.job.problem),
    }
    return _Content("run.html", values, run_figures(facts), curves, lambda: {"stock": stock_figure(facts)})


def _cost_figures(curves: list[CostCurve]) -> dict[str, Figure]:
    return {f"cost-{number}": cost_figure(curve) for number, curve in enumerate(curves, 1) if curve.cheapest}


def _render(content: _Content, figures: dict[str, Figure]) -> str:
    template = _environment().get_template(content.template)
    images = {name: drawing.as_data_address(figure) for name, figure in figures.items()}
    return template.render(
        images=images, version=__version__, cost_curves=content.cost_curves, part_names=PARTS, **content.values
    )


def _one_off_shares(sweep: Sweep) -> dict[str, float | None]:
    shares = {}
    for problem, path in {point.cell.problem: point.history for point in sweep.points if point.seed_means}.items():
        with Store(path or sweep.folder) as store:
            shares[problem] = one_off_share(store.job.problem)
    return shares


def _check_figure_files(folder: Path, files: list[Path], force: bool) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder} cannot be made: {error.strerror}. Choose another --figures folder.") from error
    for file in files:
        check_output(file, force)


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        mean=lambda value: "infeasible" if value is None or value == float("inf") else f"{value:.4f}",
        percent=lambda value: f"{value:.1%}",
        grouped=lambda value: f"{value:,.0f}" if value >= 10 or value == int(value) else f"{value:.2g}",
        share=percent,
        module=module_text,
        money=money,
    )
    return environment
