"""The HTML report: one file that loads nothing and runs nothing."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from ..base.errors import InputError
from ..base.files import check_output, write_text
from ..base.text import percent
from ..base.version import __version__
from ..history import ranks
from ..history.manifest import CostCurve, is_sweep, sweep_folder
from ..history.record import RunRecord
from ..history.repricing import price_again, price_history
from ..history.result import labels_of
from ..history.store import Generations
from ..history.sweep import read_sweep
from ..model.costs import PARTS, Costs, labels_by_module, money
from ..model.quantities import module_text
from ..model.reweighting import one_off_share
from ..options.search import Question, ignored_settings
from . import figures
from .changes import changes_text, decision_text, idle_text, list_changes, money_unit, recommended_changeover
from .comparison import compare
from .comparison_figures import MOST_PANELS, MOST_SETTINGS, comparison_figures
from .facts import Subject, run_facts
from .figures import cost_figure, run_figures, stock_figure, sweep_figures
from .verdicts import cautions_about, what_differs, which_did_better


@dataclass(frozen=True)
class _Content:
    template: str
    values: dict[str, Any]
    figures: dict[str, Figure]
    cost_curves: list[CostCurve]
    figures_only_as_files: Callable[[], dict[str, Figure]] = dict


def write_report(
    subject: Subject, out: Path, figure_folder: Path | None, figure_format: str, force: bool
) -> list[Path]:
    """Write the HTML report, and its figures if a folder is given. Return the files written."""
    with figures.style():
        content = _content_of(subject)
        files: dict[Path, Figure] = {}
        if figure_folder is not None:
            named = content.figures | content.figures_only_as_files()
            files = {figure_folder / f"{name}.{figure_format}": figure for name, figure in named.items()}
            _check_figure_files(figure_folder, list(files), force)
        write_text(out, _render(content))
        for file, figure in files.items():
            figures.save(figure, file)
    return [out, *files]


def figures_of(subject: Subject, width: float | None) -> dict[str, Figure]:
    with figures.style(width):
        content = _content_of(subject)
        return content.figures | content.figures_only_as_files()


def _content_of(subject: Subject) -> _Content:
    path, *others = subject.paths
    if others:
        if subject.costs is not None:
            raise InputError("--costs prices one history or sweep, and this compares several. Report each on its own.")
        return _with_comparison(_Content("histories.html", {}, {}, []), subject)
    if is_sweep(path):
        content = _sweep_content(path, subject)
    elif replace(subject.question, allow_different=False) != Question():
        raise InputError(f"--target, --at and --against are for a comparison, and {path} is one run. Give several.")
    else:
        content = _run_content(path, subject.costs)
    return replace(content, figures=content.figures | _cost_figures(content.cost_curves))


def _sweep_content(path: Path, subject: Subject) -> _Content:
    target = subject.question.target
    sweep = read_sweep(sweep_folder(path), None if target is None or target.is_relative else target.value)
    if subject.costs is not None:
        sweep = price_again(sweep, subject.costs)
    begun = dict.fromkeys(point.cell.problem for point in sweep.points if point.seed_means)
    records = {name: sweep.record_of(name) for name in begun}
    values: dict[str, Any] = {
        "sweep": sweep,
        "smallest": sweep.smallest_meeting_target(),
        "one_offs": {name: one_off_share(each.job.problem) for name, each in records.items()},
        "sources": list(map(_source_of, records.values())),
    }
    values["changeovers"] = {name: recommended_changeover(sweep, name) for name in sweep.problem_names}
    values["singles_means"] = {name: each.job.problem.singles_mean_operations for name, each in records.items()}
    values["costs"] = sweep.prices and sweep.prices.costs
    content = _Content(
        "sweep.html", values | {"comparison": None}, sweep_figures(sweep), list(sweep.cost_curves.values())
    )
    begun_variants = {point.cell.variant for point in sweep.points if point.seed_means}
    return _with_comparison(content, subject) if len(begun_variants) > 1 else content


def _with_comparison(content: _Content, subject: Subject) -> _Content:
    comparison = compare(subject.paths, subject.question)
    cautions = cautions_about(comparison)
    if len(comparison.groups) > MOST_PANELS or len(comparison.labels) > MOST_SETTINGS:
        cautions.append(
            f"The figures have the first {MOST_PANELS} cases and {MOST_SETTINGS} settings. The tests have all."
        )
    values = {
        "comparison": comparison,
        "what_differs": what_differs(comparison),
        "verdicts": which_did_better(comparison),
        "cautions": cautions,
    }
    return replace(content, values=content.values | values, figures=comparison_figures(comparison) | content.figures)


def _run_content(path: Path, costs: Costs | None) -> _Content:
    with Generations(path) as history:
        facts = run_facts(history)
        curves = [] if costs is None else [price_history(history, costs)]
    settings = {"method": facts.result.method} if history.record.request.own_method else vars(history.job.settings)
    values = {
        "facts": facts,
        "result": facts.result,
        "instance": history.job.problem,
        "labels": labels_of(facts.result),
        "costs": costs,
        "sources": [_source_of(history.record)],
        "settings": {name: value for name, value in settings.items() if name not in ignored_settings(settings)},
        "median": ranks.median(facts.result.seed_means),
        "one_offs": one_off_share(history.job.problem),
    }
    return _Content("run.html", values, run_figures(facts), curves, lambda: {"stock": stock_figure(facts)})


def _cost_figures(curves: list[CostCurve]) -> dict[str, Figure]:
    return {f"cost-{number}": cost_figure(curve) for number, curve in enumerate(curves, 1) if curve.cheapest}


def _render(content: _Content) -> str:
    template = _environment().get_template(content.template)
    images = {name: figures.as_data_address(figure) for name, figure in content.figures.items()}
    return template.render(
        images=images,
        version=__version__,
        date=datetime.date.today(),
        cost_curves=content.cost_curves,
        part_names=PARTS,
        **content.values,
    )


def _source_of(record: RunRecord) -> str:
    problem = record.job.problem.as_ordered
    name = (record.request.reading and record.request.reading.source) or problem.name
    demand = f"{problem.as_demand(problem.total_weight):,.10g}"
    products = f"{problem.product_count:,} products of {len(problem.components):,} components"
    counting = ", with each item counted once" if problem.presence_only else ""
    return f"{name}: a demand of {demand}, for {products}{counting}"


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
        rate=lambda value: f"{value:,.10g}",
        changes=changes_text,
    )
    environment.globals.update(
        list_changes=list_changes,
        decision_text=decision_text,
        idle_text=idle_text,
        money_unit=money_unit,
        labels_by_module=labels_by_module,
    )
    return environment
