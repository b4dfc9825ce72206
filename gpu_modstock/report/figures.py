"""The figures of runs and sweeps, drawn in one style and saved as files or as markup for a page.

They use Matplotlib without pyplot, so they touch none of a caller's own figures.
"""

import base64
import contextlib
import io
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter, StrMethodFormatter

from ..base.files import replacing
from ..base.machine import ceil_div
from ..base.notes import note
from ..base.text import shortened
from ..history.manifest import CostCurve
from ..history.sweep import Point, Sweep
from ..model.costs import PARTS, money
from .facts import Band, RunFacts

INK = "#1f5fa8"
ACCENT = "#d1620f"
MUTED = "#a9b2bd"

# Tried for letters that Matplotlib's own font lacks.
_FALLBACK_FONTS = ("Noto Sans CJK JP", "Noto Sans", "Microsoft YaHei", "Yu Gothic", "Arial Unicode MS", "Segoe UI")

# Okabe and Ito's colours, which stay distinct to colour-blind readers. Yellow is too pale for lines.
_SETTING_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#000000", "#56b4e9", "#8c8c8c")
# The two counts have no common factor, so that 35 settings each get a pair of their own.
_LINE_STYLES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)))
_MARKERS = "os^Dv<>"
_LOOK: dict[str, Any] = {
    "axes.prop_cycle": matplotlib.cycler(color=_SETTING_COLOURS),  # type: ignore[attr-defined]
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e9ed",
    "legend.frameon": False,
    # Journals refuse the Type 3 fonts that Matplotlib would embed.
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
    "svg.hashsalt": "gpu-modstock",
}
# Otherwise `$x$` in a name would be typeset.
_TEXT_STAYS_TEXT = {"text.parse_math": False, "text.usetex": False}
_NARROW_INCHES = 5
COLUMN_WIDTH: ContextVar[float | None] = ContextVar("column_width", default=None)
_MEAN = "Mean operations"
# More would run together.
_MOST_MARKS = 300
# Longer names would squeeze the plot.
_NAME_CHARACTERS = 28

_COLOURS = ("#1f5fa8", "#56b4e9", "#009e73", "#e69f00", "#d55e00", "#cc79a7", "#6b6b6b")
# More would overlap.
_MOST_LABELS = 14
# In units of the space between two bars.
_BAR_WIDTH = 0.75
_BASELINE_GAP = 0.4
# Leaves room for the total above the highest bar.
_HEADROOM = 1.14


@contextlib.contextmanager
def style(width: float | None = None) -> Iterator[None]:
    """Draw within this, for a page or for a column of that many inches. What the user's own style sets comes first."""
    installed = {font.name for font in font_manager.fontManager.ttflist}
    look = _LOOK | ({"font.size": 8} if width and width < _NARROW_INCHES else {})
    given: Any = matplotlib.rcParams
    settings: Any = {name: value for name, value in look.items() if given[name] == matplotlib.rcParamsDefault[name]}  # type: ignore[index]
    settings["font.family"] = [*given["font.family"], *(name for name in _FALLBACK_FONTS if name in installed)]
    token = COLUMN_WIDTH.set(width)
    try:
        with matplotlib.rc_context(settings | _TEXT_STAYS_TEXT), warnings.catch_warnings(record=True) as caught:
            warnings.filterwarnings("always", "Glyph .* missing")
            yield
    finally:
        COLUMN_WIDTH.reset(token)
    if any("Glyph" in str(warning.message) for warning in caught):
        note("No installed font has all the letters of these names, so some figures show boxes. Install Noto Sans.")


def setting_style(number: int) -> dict[str, Any]:
    """Return how to draw a comparison's setting in every figure. Its line and marker tell it apart in grey too."""
    colours = matplotlib.rcParams["axes.prop_cycle"].by_key().get("color", ["black"])
    return {
        "color": colours[number % len(colours)],
        "linestyle": _LINE_STYLES[number % len(_LINE_STYLES)],
        "marker": _MARKERS[number % len(_MARKERS)],
    }


class _StyledFigure(Figure):
    """A figure that is always saved in the style that it was drawn in. It shows itself in a notebook without pyplot."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        given: Any = matplotlib.rcParams
        self._style: Any = {name: given[name] for name in ("font.family", "font.size", *_LOOK, *_TEXT_STAYS_TEXT)}

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context(self._style):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def blank_figure(size: tuple[float, float]) -> Figure:
    """Return a figure of this size in inches, or of the column's width.

    Its height shrinks less, to leave room for text.
    """
    width = COLUMN_WIDTH.get() or size[0]
    return _StyledFigure(figsize=(width, size[1] * min(max(width / size[0], 0.75), 1)), layout="constrained")


def new_figure(x_label: str, y_label: str, size: tuple[float, float] = (5.4, 3.3)) -> tuple[Figure, Axes]:
    figure = blank_figure(size)
    axes = figure.add_subplot(xlabel=x_label, ylabel=y_label)
    return figure, axes


def as_data_address(figure: Figure) -> str:
    """Return the figure as a data address for an <img>, within which nothing can run or load."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def save(figure: Figure, path: Path) -> None:
    with replacing(path) as temporary:
        figure.savefig(temporary, format=path.suffix[1:], dpi=130)


def run_figures(facts: RunFacts) -> dict[str, Figure]:
    figures = {
        "operations": _operations(facts),
        "convergence": _band(facts.convergence, "Best mean operations"),
        "best-seed": _best_seed(facts),
    }
    if len(_improving_generations(facts)) > 1:
        figures["improvements"] = _improvements(facts)
    if facts.mutation_rate is not None:
        figures["mutation-rate"] = _band(facts.mutation_rate, "Mutation rate")
    if facts.diversity is not None:
        figures["diversity"] = _band(facts.diversity, "Share of free modules that differ")
    if facts.assembled and len(facts.result.seed_means) > 1:
        figures["agreement"] = _agreement(facts)
    return figures


def sweep_figures(sweep: Sweep) -> dict[str, Figure]:
    """Draw a figure for each problem, with a curve for each variant. Several variants at one size make no curve."""
    by_problem: dict[str, dict[str, list[Point]]] = defaultdict(dict)
    for (problem, _), curve in sweep.curves.items():
        by_problem[problem][curve[0].cell.settings_text] = curve
    draw = _sizes_by_limit if sweep.smallest else partial(_curves, target=sweep.target, by_changes=sweep.is_by_changes)
    return {
        f"curve-{number}": draw(curves)
        for number, curves in enumerate(by_problem.values(), 1)
        if len(curves) == 1 or max(map(len, curves.values())) > 1
    }


def stock_figure(facts: RunFacts) -> Figure:
    """Draw the stock as a grid of modules and components.

    The page shows a table instead, in which names can be searched and copied.
    """
    modules = facts.assembled
    components = facts.assembled_components
    width = 3.2 + 0.24 * len(components)
    height = 1.5 + 0.17 * len(modules)
    figure = blank_figure((min(width, 60), min(height, 60)))
    grid, bars = figure.subplots(1, 2, sharey=True, width_ratios=[max(width - 3, 1), 2.5])
    for row, module in enumerate(modules):
        columns = [components.index(name) for name in module.items if name in components]
        grid.plot(columns, [row] * len(columns), "-o", color=INK, linewidth=0.8, markersize=6)
    upright = max(map(len, components), default=0) > 2
    grid.set_xticks(
        range(len(components)),
        [shortened(name, _NAME_CHARACTERS) for name in components],
        rotation=90 if upright else 0,
    )
    grid.set_yticks(
        range(len(modules)), [shortened(module.label, _NAME_CHARACTERS) for module in modules], size="small"
    )
    grid.set(ylim=(max(len(modules), 1) - 0.3, -0.7), xlabel="Component", ylabel="Assembly")
    bars.barh(range(len(modules)), [module.uses_per_thousand for module in modules], color=INK)
    bars.set_xlabel("Uses per 1,000 orders")
    return figure


def _operations(facts: RunFacts) -> Figure:
    figure, axes = new_figure("Operations to build an order", "Share of orders", (8, 3))
    for shares, offset, colour, label in (
        (facts.operations_share, -0.2, INK, "With this stock"),
        (facts.singles_operations_share, 0.2, MUTED, "With single components only"),
    ):
        axes.bar(np.arange(len(shares)) + offset, shares, 0.4, color=colour, label=label)
    if (limit := facts.result.problem.max_operations) is not None:
        axes.axvline(limit + 0.5, color=ACCENT, linestyle="--", linewidth=1, label="The limit")
    axes.xaxis.set_major_locator(MaxNLocator(20, integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
    axes.set_xlim(-0.7, len(facts.singles_operations_share) - 0.3)
    axes.legend()
    return figure


def _band(band: Band, label: str) -> Figure:
    figure, axes = new_figure("Generation", label)
    lowest, lower, median, upper, highest = band.quantiles
    axes.fill_between(band.generations, lowest, highest, color=INK, alpha=0.12, linewidth=0, label="All seeds")
    axes.fill_between(band.generations, lower, upper, color=INK, alpha=0.25, linewidth=0, label="Middle half")
    axes.plot(band.generations, median, "-" if len(median) > 1 else "o", color=INK, label="Median")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    axes.legend()
    return figure


def _best_seed(facts: RunFacts) -> Figure:
    figure, axes = new_figure("Generation", _MEAN)
    means = facts.best_seed_means
    improving = _improving_generations(facts)
    drawn = np.append(improving, len(means) - 1) if len(improving) else improving
    axes.step(drawn, means[drawn], where="post", color=INK)
    reshuffles = np.flatnonzero(facts.best_seed_reshuffled & np.isfinite(means))
    if len(reshuffles):
        marked = reshuffles[:: 1 + len(reshuffles) // _MOST_MARKS]
        axes.plot(marked, means[marked], "|", color=ACCENT, markersize=12, label="Reshuffle")
        axes.legend()
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    return figure


def _improvements(facts: RunFacts) -> Figure:
    figure, axes = new_figure("Improving generations, counted", _MEAN)
    improving = _improving_generations(facts)
    means = facts.best_seed_means[improving]
    reshuffled = facts.best_seed_reshuffled[improving]
    axes.plot(means, "-o", color=INK, markersize=3, linewidth=1, label="Ordinary generation")
    if reshuffled.any():
        axes.plot(np.flatnonzero(reshuffled), means[reshuffled], "D", color=ACCENT, label="With a reshuffle")
        axes.legend()
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    return figure


def _improving_generations(facts: RunFacts) -> np.ndarray:
    means = facts.best_seed_means
    return np.flatnonzero(means < np.concatenate([[np.inf], means[:-1]]))


def _agreement(facts: RunFacts) -> Figure:
    figure, axes = new_figure("Assembly, as numbered above", "Seeds whose best stock has it")
    axes.bar(np.arange(len(facts.assembled)) + 1, [module.agreeing_seeds for module in facts.assembled], color=INK)
    axes.set(ylim=(0, len(facts.result.seed_means)), xlim=(0.3, len(facts.assembled) + 0.7))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    return figure


def _curves(curves: dict[str, list[Point]], target: float | None, by_changes: bool) -> Figure:
    def place(point: Point) -> int | None:
        return point.cell.max_changes if by_changes else point.modules

    figure, axes = new_figure("Changes allowed" if by_changes else "Modules in stock", _MEAN, (8, 4))
    for number, (variant, curve) in enumerate(curves.items()):
        feasible = [point for point in curve if point.mean_operations is not None and not point.fallback]
        sizes = np.array([place(point) for point in feasible])
        means = np.array([point.mean_operations for point in feasible])
        (line,) = axes.plot(sizes, means, label=shortened(variant, 60), **setting_style(number))
        held_out = [point for point in curve if point.holdout_mean_operations is not None]
        if unseen := [(place(each), each.unseen.mean_operations, each.unseen.standard_error or 0) for each in held_out]:
            label = f"{shortened(variant, 40)}, on unseen orders"
            held_sizes, held_means, errors = np.array(unseen).T
            axes.errorbar(
                held_sizes, held_means, errors, fmt="--s", color=line.get_color(), markerfacecolor="white", label=label
            )
        for point in curve:
            spread = np.full(len(point.seed_means), place(point))
            axes.plot(spread, point.seed_means, "_", color=line.get_color(), alpha=0.4, markersize=10)
    if known := [(place(each), each.mean_operations) for curve in curves.values() for each in curve if each.fallback]:
        axes.plot(*zip(*known, strict=True), "x", color="#444444", label="Fallback: a stock known beforehand")
    if today := {each.start_mean_operations for curve in curves.values() for each in curve} - {None}:
        axes.axhline(min(filter(None, today), default=0), color=ACCENT, linestyle=":", label="Today's stock")
    if target is not None:
        axes.axhline(target, color="#444444", linestyle="--", linewidth=1, label=f"Target {target:g}")
    axes.xaxis.set_major_locator(MaxNLocator(10, integer=True, min_n_ticks=1))
    axes.set_ylim(bottom=None if by_changes else 0)
    axes.legend()
    return figure


def _sizes_by_limit(curves: dict[str, list[Point]]) -> Figure:
    figure, axes = new_figure("Most operations for an order", "Modules in stock", (8, 4))
    least: dict[int, int] = {}
    for number, (variant, curve) in enumerate(curves.items()):
        found = {point.cell.max_operations or 0: len(point.stock) for point in curve if point.stock}
        axes.plot(
            list(found),
            list(found.values()),
            label=f"Smallest found, {shortened(variant, 60)}",
            **setting_style(number),
        )
        for limit, size in found.items():
            axes.annotate(f"{size:,}", (limit, size), (5, 5), textcoords="offset points", size="small")
        least |= {point.cell.max_operations or 0: point.least_modules for point in curve if point.least_modules}
    axes.plot(list(least), list(least.values()), ":_", color=MUTED, label="No smaller stock is feasible")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(10, integer=True, min_n_ticks=1))
    axes.margins(y=0.1)
    axes.set_ylim(bottom=0)
    axes.legend()
    return figure


class _Bar(NamedTuple):
    name: str
    parts: dict[str, float]
    place: float
    shows_name: bool = True
    shows_total: bool = True
    is_cheapest: bool = False


def cost_figure(curve: CostCurve) -> Figure:
    figure, axes = new_figure("Modules in stock", "Cost in a period", (10, 4.2))
    bars = _bars(curve)
    places = np.array([bar.place for bar in bars])
    tops = np.zeros(len(bars))
    for (part, label), colour in zip(PARTS.items(), _COLOURS, strict=True):
        heights = np.array([bar.parts.get(part, 0) for bar in bars])
        if heights.any():
            axes.bar(places, heights, _BAR_WIDTH, bottom=tops, color=colour, label=label)
        tops += heights
    for bar, top in zip(bars, tops, strict=True):
        if bar.shows_total:
            _write_total(axes, bar, top, is_one_of_several=len(curve.sizes) > 1)
    axes.set_xticks([bar.place for bar in bars if bar.shows_name], [bar.name for bar in bars if bar.shows_name])
    is_narrow = figure.get_figwidth() < _NARROW_INCHES
    axes.tick_params("x", labelrotation=90 if is_narrow else 0)
    axes.set_ylim(0, _HEADROOM * tops.max() or 1)
    axes.grid(axis="x", visible=False)
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}" if tops.max() >= 20 else "{x:g}"))
    if tops.any() and is_narrow:
        figure.legend(loc="outside upper center", ncols=2)
    elif tops.any():
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), reverse=True)
    return figure


def _bars(curve: CostCurve) -> list[_Bar]:
    """Return the bars of the cost figure: the baselines, a little apart, and then the sizes.

    Of many sizes, only some are labelled.
    """
    labelled_every = ceil_div(len(curve.sizes), _MOST_LABELS)
    baselines = {"Singles\nonly": {"final_assembly": curve.singles_cost}}
    if curve.start:
        baselines["Today"] = curve.start.parts
    bars = []
    for number, (name, parts) in enumerate(baselines.items(), -len(baselines)):
        bars.append(_Bar(name, parts, place=(number - _BASELINE_GAP) * labelled_every))
    for number, size in enumerate(curve.sizes):
        is_cheapest = size is curve.cheapest_size
        bars.append(
            _Bar(
                name=size.label.replace(" (", "\n("),
                parts=size.design.parts if size.design else {},
                place=number,
                shows_name=number % labelled_every == 0,
                shows_total=is_cheapest or labelled_every == 1,
                is_cheapest=is_cheapest,
            )
        )
    return bars


def _write_total(axes: Axes, bar: _Bar, top: float, is_one_of_several: bool) -> None:
    text = money(top) if bar.parts else "no fit"
    if bar.is_cheapest and is_one_of_several:
        text = f"Least found\n{text}"
    weight = "bold" if bar.is_cheapest else "normal"
    axes.annotate(text, (bar.place, top), (0, 3), textcoords="offset points", size="small", weight=weight, ha="center")
