"""Cost against stock size, split into its parts."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from ..arithmetic import ceil_div
from ..history.priced import CostCurve
from ..model.costs import PARTS, money
from .drawing import new_figure

_COLOURS = ("#1f5fa8", "#56b4e9", "#009e73", "#e69f00", "#d55e00", "#cc79a7")
_MOST_LABELS = 14


def cost_figure(curve: CostCurve) -> Figure:
    figure, axes = new_figure("Modules in stock", "Cost in a period", (10, 4.2))
    bars = {"Singles\nonly": {"final_assembly": curve.singles_cost}} | (
        {"Today": curve.start.parts} if curve.start else {}
    )
    baselines = len(bars)
    bars |= {str(size): design.parts if design else {} for size, design in curve.designs.items()}
    step = ceil_div(len(curve.designs), _MOST_LABELS)
    places = np.concatenate([np.arange(-baselines, 0) * step - 0.4 * step, np.arange(len(curve.designs))])
    tops = np.zeros(len(bars))
    for (part, label), colour in zip(PARTS.items(), _COLOURS, strict=True):
        heights = np.array([parts.get(part, 0) for parts in bars.values()])
        if heights.any():
            axes.bar(places, heights, 0.75, bottom=tops, color=colour, label=label)
        tops += heights
    best = list(bars).index(str(curve.cheapest_size))
    for at, (place, top, parts) in enumerate(zip(places, tops, bars.values(), strict=True)):
        if at == best or at < baselines or step == 1:
            text = ("Cheapest\n" if at == best and len(curve.designs) > 1 else "") + (money(top) if parts else "no fit")
            style: dict[str, Any] = {"size": 8, "weight": "bold" if at == best else "normal", "ha": "center"}
            axes.annotate(text, (place, top), (0, 3), textcoords="offset points", **style)
    labelled = [*range(baselines), *range(baselines, len(bars), step)]
    axes.set_xticks(places[labelled], [list(bars)[at] for at in labelled])
    axes.set_ylim(0, 1.14 * tops.max() or 1)
    axes.grid(axis="x", visible=False)
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}" if tops.max() >= 20 else "{x:g}"))
    if tops.any():
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), reverse=True)
    return figure
