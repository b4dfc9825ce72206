"""Results as a notebook shows them."""

import html
import math
from collections.abc import Iterable


def html_table(caption: str, headers: list[str], rows: Iterable[Iterable[object]]) -> str:
    lines = [f"<caption>{_text(caption)}</caption>", _row("th", headers), *(_row("td", row) for row in rows)]
    # The classes keep Jupyter from typesetting a name with two dollar signs.
    return '<table class="tex2jax_ignore mathjax_ignore">\n' + "\n".join(lines) + "\n</table>"


def _row(tag: str, cells: Iterable[object]) -> str:
    return "<tr>" + "".join(f"<{tag}>{_text(cell)}</{tag}>" for cell in cells) + "</tr>"


def _text(value: object) -> str:
    if isinstance(value, float):
        return "infeasible" if math.isinf(value) else f"{value:.6f}"
    return "" if value is None else html.escape(str(value))
