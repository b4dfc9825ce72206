"""Cost against stock size, split into its parts."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from ..arithmetic import ceil_div
from ..history.priced import CostCurve
from ..model.costs import PARTS, money
from .drawing import new_figure

_COLOURS = ("#1f5fa8", "#56b4e9", "#009e73", "#e69f00", "#d55e00", "#cc79a7", "#6b6b6b")
# More would overlap.
_MOST_LABELS = 14
# In units of the space between two bars.
_BAR_WIDTH = 0.75
_BASELINE_GAP = 0.4
# Leaves room for the total above the highest bar.
_HEADROOM = 1.14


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
    axes.set_ylim(0, _HEADROOM * tops.max() or 1)
    axes.grid(axis="x", visible=False)
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}" if tops.max() >= 20 else "{x:g}"))
    if tops.any():
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), reverse=True)
    return figure


def _bars(curve: CostCurve) -> list[_Bar]:
    """The baselines, a little apart, and then the sizes. Where those are many, only some are labelled."""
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
    axes.annotate(text, (bar.place, top), (0, 3), textcoords="offset points", size=8, weight=weight, ha="center")
