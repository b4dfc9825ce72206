"""Matplotlib without pyplot: one style, and figures as files or as markup for a page."""

import base64
import contextlib
import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..files import replacing
from ..notes import note

INK = "#1f5fa8"
ACCENT = "#d1620f"
MUTED = "#a9b2bd"

# Tried for letters that Matplotlib's own font lacks.
_FALLBACK_FONTS = ("Noto Sans CJK JP", "Noto Sans", "Microsoft YaHei", "Yu Gothic", "Arial Unicode MS", "Segoe UI")


@contextlib.contextmanager
def style() -> Iterator[None]:
    """Draw and save within this. It also keeps `$x$` in a name from being typeset."""
    installed = {font.name for font in font_manager.fontManager.ttflist}
    settings: Any = {
        "text.parse_math": False,
        "text.usetex": False,
        "font.family": ["DejaVu Sans", *(name for name in _FALLBACK_FONTS if name in installed)],
        "font.size": 10,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "axes.axisbelow": True,
        "axes.formatter.useoffset": False,
        "grid.color": "#e6e9ed",
        "legend.frameon": False,
        "svg.hashsalt": "gpu-modstock",
    }
    with matplotlib.rc_context(settings), warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph .* missing")
        yield
    if any("Glyph" in str(warning.message) for warning in caught):
        note("No installed font has all the letters of these names, so some figures show boxes. Install Noto Sans.")


class _ShownInNotebooks(Figure):
    """Without pyplot, a notebook would print only its size."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        with style():
            self.savefig(buffer, format="png")
        return buffer.getvalue()


def blank_figure(size: tuple[float, float]) -> Figure:
    return _ShownInNotebooks(figsize=size, layout="constrained")


def new_figure(x_label: str, y_label: str, size: tuple[float, float] = (5.4, 3.3)) -> tuple[Figure, Axes]:
    figure = blank_figure(size)
    axes = figure.add_subplot(xlabel=x_label, ylabel=y_label)
    return figure, axes


def as_data_address(figure: Figure) -> str:
    """For an <img>, within which nothing can run or load."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def save(figure: Figure, path: Path) -> None:
    with replacing(path) as temporary:
        figure.savefig(temporary, format=path.suffix[1:], dpi=130)
