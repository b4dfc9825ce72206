"""A comparison's figures. Each has a panel for each problem and size, with a scale of its own."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator, NullFormatter, PercentFormatter

from ..base.machine import ceil_div
from ..base.text import setting_text, shortened
from ..history import ranks
from ..model.bits import Reals
from ..model.demand import scattered
from ..options.search import foreign_settings
from .comparison import EVALUATIONS, Comparison, Group, Search
from .figures import blank_figure

# More could not be told apart, or would take long to draw. The page's tables have them all.
MOST_PANELS = 24
MOST_SETTINGS = 16

# Okabe and Ito's colours, which stay distinct to colour-blind readers. Yellow is too pale for lines.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#000000", "#56b4e9", "#8c8c8c")
_LINE_STYLES = ("-", "--")
_PANELS_A_ROW = 3
_CURVE_POINTS = 120
_LABEL_CHARACTERS = 64
# Of the widest gap. Below this a logarithmic axis would only magnify noise.
_FINEST_GAP_SHARE = 1e-4


def comparison_figures(comparison: Comparison) -> dict[str, Figure]:
    drawing = _Drawing(comparison)
    figures = {"convergence": drawing.convergence(), "seeds": drawing.final_means(), "target": drawing.reaching()}
    if len(comparison.differences) == 2:
        figures["medians"] = drawing.medians()
    return figures


class _Drawing:
    def __init__(self, comparison: Comparison) -> None:
        self._comparison = comparison
        self._unit = comparison.unit
        self._groups = comparison.groups[:MOST_PANELS]
        styles = ({"color": colour, "linestyle": line} for line, colour in itertools.product(_LINE_STYLES, _COLOURS))
        self._styles: dict[str, dict[str, Any]] = dict(zip(comparison.labels[:MOST_SETTINGS], styles, strict=False))

    def convergence(self) -> Figure:
        figure = self._panels(self._convergence, self._effort_label, "Gap to the best seed's mean")
        return self._with_legend(figure)

    def reaching(self) -> Figure:
        return self._with_legend(self._panels(self._reaching, self._effort_label, "Seeds at the target"))

    def final_means(self) -> Figure:
        return self._panels(self._final_means, "Final mean operations", "", 1.1 + 0.3 * len(self._styles))

    def medians(self) -> Figure:
        (down, rows), (across, _) = self._comparison.differences.items()
        return self._panels(self._medians, across, down, 1.1 + 0.45 * len(rows))

    @property
    def _effort_label(self) -> str:
        return "Evaluations of a seed" if self._unit == EVALUATIONS else "Seconds of the whole batch"

    def _panels(self, draw: Callable[[Axes, Group], None], x_label: str, y_label: str, height: float = 0) -> Figure:
        columns = min(len(self._groups), _PANELS_A_ROW)
        rows = ceil_div(len(self._groups), columns)
        height = height or (3.8 if columns == 1 else 2.8)
        figure = blank_figure((8 if columns == 1 else 11, rows * height + 0.4))
        for number, group in enumerate(self._groups):
            axes = figure.add_subplot(rows, columns, number + 1)
            axes.set_title(shortened(group.title, 120 // columns), size=10, loc="left")
            draw(axes, group)
            if number + columns >= len(self._groups):
                axes.set_xlabel(x_label)
        figure.supylabel(y_label, size=10)
        return figure

    def _with_legend(self, figure: Figure) -> Figure:
        labels = [shortened(label, _LABEL_CHARACTERS) for label in self._styles]
        columns = max(1, min(4, int(11 * figure.get_figwidth()) // (max(map(len, labels)) + 8)))
        lines = [Line2D([], [], **style) for style in self._styles.values()]
        figure.legend(lines, labels, loc="outside upper left", ncols=columns)
        figure.set_figheight(figure.get_figheight() + 0.22 * ceil_div(len(labels), columns))
        return figure

    def _shown(self, group: Group) -> list[Search]:
        return [search for search in group.searches if search.label in self._styles]

    def _efforts(self, axes: Axes, group: Group, from_effort: float = 0) -> Reals:
        """Evenly spread on a logarithmic axis, since a search gains most at its start."""
        efforts = np.concatenate([course.efforts[self._unit] for each in group.searches for course in each.courses])
        last = max(efforts.max(), np.finfo(np.float32).eps)
        first = min(max(efforts[efforts > 0].min(initial=last), from_effort), last / 2)
        axes.set(xscale="log", xlim=(first / 1.1, last * 1.1))
        _mark_decades(axes.xaxis, float(last / first))
        axes.xaxis.set_major_formatter(EngFormatter(sep="") if self._unit == EVALUATIONS else _plain_number)
        return np.geomspace(first, last, _CURVE_POINTS)

    def _until_the_end(self, efforts: Reals, search: Search) -> Reals:
        end = search.whole_efforts(self._unit).max()
        return np.append(efforts[efforts < end], end)

    def _convergence(self, axes: Axes, group: Group) -> None:
        """The gap is logarithmic too. Otherwise one poor setting would hide the differences between the good ones."""
        all_efforts = self._efforts(axes, group)
        best = min(course.means[-1] for search in group.searches for course in search.courses)
        if all(row.median is None for row in group.rows) or math.isinf(best):
            _say(axes, "Every median is infeasible")
            return
        final_gaps = []
        for search in self._shown(group):
            efforts = self._until_the_end(all_efforts, search)
            gaps = ranks.quantiles(search.means_at(efforts, self._unit), [0.25, 0.5, 0.75]) - best
            lower, median, upper = np.where(np.isfinite(gaps), gaps, np.nan)
            style = self._styles[search.label]
            axes.fill_between(efforts, lower, upper, step="post", color=style["color"], alpha=0.13, linewidth=0)
            axes.step(efforts, median, where="post", marker="o", markevery=[-1], markersize=4, **style)
            final_gaps += list(filter(np.isfinite, gaps[:, -1]))
        widest = axes.dataLim.y1 if axes.dataLim.y1 > 0 else 1
        finest = min([gap for gap in final_gaps if gap > _FINEST_GAP_SHARE * widest] + [widest])
        if finest == min(final_gaps, default=0):
            axes.set(yscale="log", ylim=(finest / 1.3, 1.3 * widest))
            _mark_decades(axes.yaxis, widest / finest)
        else:  # some quartile has no gap at all
            threshold = 10 ** math.floor(math.log10(finest))
            axes.set_yscale("symlog", linthresh=threshold, linscale=0.5)
            axes.set_ylim(-0.15 * threshold, 1.3 * widest)
        axes.yaxis.set_major_formatter(_plain_number)
        _remark(axes, f"Best seed: {best:.4f}")

    def _reaching(self, axes: Axes, group: Group) -> None:
        soonest = min(search.efforts_to(group.target, self._unit).min() for search in group.searches)
        all_efforts = self._efforts(axes, group, from_effort=soonest / 2 if math.isfinite(soonest) else 0)
        if group.target is None:
            _say(axes, "Every median is infeasible,\nso there is no target")
            return
        for search in self._shown(group):
            efforts = self._until_the_end(all_efforts, search)
            shares = (search.efforts_to(group.target, self._unit)[:, None] <= efforts).mean(axis=0)
            style = self._styles[search.label]
            axes.step(efforts, shares, where="post", marker="o", markevery=[-1], markersize=4, **style)
        axes.set_ylim(-0.03, 1.03)
        axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
        _remark(axes, f"Target: {group.target:.4f}")

    def _final_means(self, axes: Axes, group: Group) -> None:
        labels = list(self._styles)
        for search in self._shown(group):
            row = labels.index(search.label)
            means = np.array(search.final_means)
            # Spread up and down, so that seeds with one mean do not hide each other.
            heights = row + 0.6 * (scattered(np.arange(len(means)) + 1, 100) / 100 - 0.5)
            axes.plot(means, heights, "o", color=self._styles[search.label]["color"], alpha=0.5, markersize=3.5, mew=0)
            axes.plot(ranks.median(means), row, "|", color="black", markersize=15, mew=1.5)
            if infeasible := int(np.isinf(means).sum()):
                axes.text(
                    1.01, row, f"{infeasible} infeasible", size=8, va="center", transform=axes.get_yaxis_transform()
                )
        is_first_column = axes.get_subplotspec().is_first_col()  # type: ignore[union-attr]
        names = [shortened(label, _LABEL_CHARACTERS) if is_first_column else "" for label in labels]
        axes.set_yticks(range(len(labels)), names, size=9)
        axes.set_ylim(len(labels) - 0.4, -0.6)
        axes.xaxis.set_major_locator(MaxNLocator(3 if len(self._groups) > 1 else 7))
        if not np.isfinite(np.concatenate([search.final_means for search in group.searches])).any():
            axes.set_xticks([])

    def _medians(self, axes: Axes, group: Group) -> None:
        (down, rows), (across, columns) = self._comparison.differences.items()
        medians = np.full((len(rows), len(columns)), np.nan)
        for search, row, column in itertools.product(group.searches, range(len(rows)), range(len(columns))):
            if _has(search, down, rows[row]) and _has(search, across, columns[column]):
                medians[row, column] = ranks.median(search.final_means)
        # Shaded by rank, for the same reason as the logarithmic gap.
        distinct = np.unique(medians[np.isfinite(medians)])
        shades = np.where(np.isfinite(medians), 1 - np.searchsorted(distinct, medians) / max(len(distinct), 1), 0)
        axes.pcolormesh(shades, cmap="Blues", vmin=0, vmax=2, edgecolors="white")
        for (row, column), median in np.ndenumerate(medians):
            text = "" if np.isnan(median) else "infeasible" if np.isinf(median) else f"{median:.4f}"
            weight = "bold" if len(distinct) and median == distinct[0] else "normal"
            axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", size=9, weight=weight)
        axes.set_xticks(np.arange(len(columns)) + 0.5, map(setting_text, columns))
        axes.set_yticks(np.arange(len(rows)) + 0.5, map(setting_text, rows))
        axes.invert_yaxis()
        axes.grid(False)


def _mark_decades(axis: Axis, ratio: float) -> None:
    """A short axis gets marks between them too."""
    axis.set_major_locator(LogLocator(subs=(1,) if ratio > 100 else (1, 2, 5)))
    axis.set_minor_formatter(NullFormatter())


def _plain_number(value: float, _position: float) -> str:
    return np.format_float_positional(value, precision=8, trim="-")


def _has(search: Search, name: str, value: object) -> bool:
    """A setting that its method ignores may have any value."""
    return name in foreign_settings(search.settings.method) or getattr(search.settings, name) == value


def _remark(axes: Axes, text: str) -> None:
    axes.set_title(f"{axes.get_title('left')}\n{text}", size=10, loc="left")


def _say(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, ha="center", va="center", transform=axes.transAxes)
    axes.set_yticks([])
