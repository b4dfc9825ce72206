"""A comparison's figures. Each has a panel for each problem and size, with a scale of its own."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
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
from ..history.result import finite
from ..model.bits import Reals
from ..model.demand import scattered
from .comparison import Comparison, Group
from .figures import COLUMN_WIDTH, blank_figure, setting_style
from .searches import EVALUATIONS, Search

# More could not be told apart, or would take long to draw. The page's tables have them all.
MOST_PANELS = 24
MOST_SETTINGS = 16

_RELATIVE_TARGETS = (0.001, 0.003, 0.01, 0.03, 0.1)
_LEAST_PANEL_INCHES = 3
_PANELS_A_ROW = 3
_CURVE_POINTS = 120
_LABEL_CHARACTERS = 64
# Of the widest gap. Below this a logarithmic axis would only magnify noise.
_FINEST_GAP_SHARE = 1e-4


def comparison_figures(comparison: Comparison) -> dict[str, Figure]:
    drawing = _Drawing(comparison)
    figures = {"seeds": drawing.final_means()}
    if comparison.unit:
        figures |= {"convergence": drawing.convergence(), "target": drawing.reaching()}
    if comparison.unit and comparison.mean_ranks:
        figures["targets"] = drawing.all_targets()
    if len(comparison.differences) == 2:
        figures["medians"] = drawing.medians()
    return figures


class _Drawing:
    def __init__(self, comparison: Comparison) -> None:
        self._comparison = comparison
        self._unit = comparison.unit or EVALUATIONS
        self._groups = comparison.groups[:MOST_PANELS]
        self._styles = {label: setting_style(number) for number, label in enumerate(comparison.labels[:MOST_SETTINGS])}

    def convergence(self) -> Figure:
        figure = self._panels(self._convergence, self._effort_label, "Gap to the best seed's mean")
        return self._with_legend(figure)

    def reaching(self) -> Figure:
        return self._with_legend(self._panels(self._reaching, self._effort_label, "Seeds at the target"))

    def all_targets(self) -> Figure:
        """Draw the share of all cases, seeds and relative targets that each setting reaches, against the budget."""
        given = self._comparison.question.target
        shares = [given.value] if given and given.is_relative else _RELATIVE_TARGETS
        groups = self._comparison.complete_groups
        figure = blank_figure((8, 3.8))
        axes = figure.add_subplot(xlabel=self._effort_label, ylabel="Targets reached", ylim=(-0.03, 1.03))
        efforts = self._efforts(
            axes, replace(groups[0], searches=[each for group in groups for each in group.searches])
        )
        for label, style in self._styles.items():
            reached = [
                (search.efforts_to(finite(group.above_the_best(share)), self._unit)[:, None] <= efforts).mean(axis=0)
                for group, share in itertools.product(groups, shares)
                for search in group.searches
                if search.label == label
            ]
            axes.step(
                efforts, np.mean(reached, axis=0), where="post", markevery=_marked(efforts), markersize=4, **style
            )
        axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
        return self._with_legend(figure)

    def final_means(self) -> Figure:
        lines = sum(label.count(", ") + 1 if COLUMN_WIDTH.get() else 1 for label in self._styles)
        return self._panels(self._final_means, "Final mean operations", "", 1.1 + 0.3 * lines)

    def medians(self) -> Figure:
        (down, rows), (across, _) = self._comparison.differences.items()
        return self._panels(self._medians, across, down, 1.1 + 0.45 * len(rows))

    @property
    def _effort_label(self) -> str:
        return "Evaluations of a seed" if self._unit == EVALUATIONS else "Seconds of a seed"

    def _panels(self, draw: Callable[[Axes, Group], None], x_label: str, y_label: str, height: float = 0) -> Figure:
        width = COLUMN_WIDTH.get()
        columns = min(len(self._groups), max(int(width // _LEAST_PANEL_INCHES), 1) if width else _PANELS_A_ROW)
        rows = ceil_div(len(self._groups), columns)
        height = height or (3.8 if len(self._groups) == 1 else 2.8)
        figure = blank_figure((8 if columns == 1 else 11, rows * height + 0.4))
        for number, group in enumerate(self._groups):
            axes = figure.add_subplot(rows, columns, number + 1)
            axes.set_title(
                shortened(group.title, int(14 * figure.get_figwidth()) // columns), size="medium", loc="left"
            )
            draw(axes, group)
            if number + columns >= len(self._groups):
                axes.set_xlabel(x_label)
        figure.supylabel(y_label, size="medium")
        return figure

    def _with_legend(self, figure: Figure) -> Figure:
        labels = [shortened(label, _LABEL_CHARACTERS) for label in self._styles]
        columns = max(1, min(4, int(11 * figure.get_figwidth()) // (max(map(len, labels)) + 8)))
        lines = [Line2D([], [], markersize=4, **style) for style in self._styles.values()]
        figure.legend(lines, labels, loc="outside upper left", ncols=columns, handlelength=3)
        figure.set_figheight(figure.get_figheight() + 0.22 * ceil_div(len(labels), columns))
        return figure

    def _shown(self, group: Group) -> list[Search]:
        return [search for search in group.searches if search.label in self._styles]

    def _efforts(self, axes: Axes, group: Group, from_effort: float = 0) -> Reals:
        """Return the efforts to plot.

        They are evenly spread on a logarithmic axis, since a search gains most at its start.
        """
        efforts = np.concatenate(
            [course.efforts[self._unit] for each in group.searches for course in each.courses.values()]
        )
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
        """Draw each search's gap to the best seed against effort.

        The gap's axis is logarithmic, so that one poor setting does not hide the differences between good ones.
        """
        all_efforts = self._efforts(axes, group)
        best = min(course.means[-1] for search in group.searches for course in search.courses.values())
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
            axes.step(efforts, median, where="post", markevery=_marked(efforts), markersize=4, **style)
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
            axes.step(efforts, shares, where="post", markevery=_marked(efforts), markersize=4, **style)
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
            axes.plot(means, heights, **self._dot_style(search), alpha=0.5, markersize=3.5, mew=0)
            axes.plot(ranks.median(means), row, "|", color="black", markersize=15, mew=1.5)
            if infeasible := int(np.isinf(means).sum()):
                axes.text(
                    1.01,
                    row,
                    f"{infeasible} infeasible",
                    size="small",
                    va="center",
                    transform=axes.get_yaxis_transform(),
                )
        is_first_column = axes.get_subplotspec().is_first_col()  # type: ignore[union-attr]
        # Each setting has a line of its own where a long name would leave no room for the panel.
        joint = "\n" if COLUMN_WIDTH.get() else ", "
        names = [
            shortened(label, _LABEL_CHARACTERS).replace(", ", joint) if is_first_column else "" for label in labels
        ]
        axes.set_yticks(range(len(labels)), names, size="small")
        axes.set_ylim(len(labels) - 0.4, -0.6)
        axes.xaxis.set_major_locator(MaxNLocator(3 if len(self._groups) > 1 or COLUMN_WIDTH.get() else 7))
        if not np.isfinite(np.concatenate([search.final_means for search in group.searches])).any():
            axes.set_xticks([])

    def _dot_style(self, search: Search) -> dict[str, Any]:
        return self._styles[search.label] | {"linestyle": ""}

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
            axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", size="small", weight=weight)
        axes.set_xticks(np.arange(len(columns)) + 0.5, map(setting_text, columns))
        axes.set_yticks(np.arange(len(rows)) + 0.5, map(setting_text, rows))
        axes.invert_yaxis()
        axes.grid(False)


def _marked(efforts: Reals) -> list[int]:
    """Return the places of a line's few markers, of which the last shows where its search ended."""
    return list(range(len(efforts) - 1, -1, -_CURVE_POINTS // 5))


def _mark_decades(axis: Axis, ratio: float) -> None:
    """Put ticks at the powers of ten, and on a short axis between them too."""
    axis.set_major_locator(LogLocator(subs=(1,) if ratio > 100 else (1, 2, 5)))
    axis.set_minor_formatter(NullFormatter())


def _plain_number(value: float, _position: float) -> str:
    return np.format_float_positional(value, precision=8, trim="-")


def _has(search: Search, name: str, value: object) -> bool:
    """Tell whether a search has this value of a setting. A setting that its method ignores matches any value."""
    return bool(search.settings.get(name, value) == value)


def _remark(axes: Axes, text: str) -> None:
    axes.set_title(f"{axes.get_title('left')}\n{text}", size="medium", loc="left")


def _say(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, ha="center", va="center", transform=axes.transAxes)
    axes.set_yticks([])
