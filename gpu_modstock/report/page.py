"""The HTML report: one file that loads nothing and runs nothing."""

import statistics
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
from ..history.store import Store
from ..model.costs import PARTS, Costs, money
from ..model.holdout import one_off_share
from ..model.instance import module_text
from ..version import __version__
from . import drawing
from .cost_figure import cost_figure
from .facts import run_facts
from .figures import run_figures, stock_figure, sweep_figures


def write_report(
    path: Path, out: Path, figure_folder: Path | None, figure_format: str, force: bool, costs: Costs | None = None
) -> list[Path]:
    """Returns the files written."""
    with drawing.style():
        if is_sweep(path):
            sweep = read_sweep(sweep_folder(path))
            sweep = sweep if costs is None else price_again(sweep, costs)
            figures = sweep_figures(sweep)
            template = "sweep.html"
            curves = list(sweep.cost_curves.values())
            values: dict[str, Any] = {"sweep": sweep, "smallest": sweep.smallest_meeting_target()}
            values["one_offs"] = _one_off_shares(sweep)
        else:
            with Generations(path) as history:
                facts = run_facts(history)
                settings = vars(history.job.settings)
                one_offs = one_off_share(history.job.problem)
                curves = [] if costs is None else [price_history(history, costs)]
            figures = run_figures(facts)
            template = "run.html"
            median = statistics.median(facts.result.seed_means)
            values = {"facts": facts, "result": facts.result, "settings": settings, "median": median}
            values["one_offs"] = one_offs
        figures |= {f"cost-{number}": cost_figure(curve) for number, curve in enumerate(curves, 1) if curve.cheapest}
        values |= {"cost_curves": curves, "part_names": PARTS}
        images = {name: drawing.as_data_address(figure) for name, figure in figures.items()}
        files: dict[Path, Figure] = {}
        if figure_folder is not None:
            figures |= {} if is_sweep(path) else {"stock": stock_figure(facts)}
            files = {figure_folder / f"{name}.{figure_format}": figure for name, figure in figures.items()}
            _check_figure_files(figure_folder, list(files), force)
        write_text(out, _environment().get_template(template).render(images=images, version=__version__, **values))
        for file, figure in files.items():
            drawing.save(figure, file)
    return [out, *files]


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
        module=module_text,
        money=money,
    )
    return environment
