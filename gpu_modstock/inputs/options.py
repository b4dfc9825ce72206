"""How to read an order file. Everything is optional: what is unambiguous is detected."""

from collections.abc import Iterable
from dataclasses import dataclass

from .. import limits
from ..errors import InputError, require_choice, require_whole

Names = str | Iterable[str]


@dataclass(frozen=True)
class ReadOptions:
    layout: str = "auto"
    demand_column: str | None = None
    order_column: str | None = None
    item_column: str | None = None
    quantity_column: str | None = None
    product_column: str | None = None
    columns: Names = ()
    ignore_columns: Names = ()
    choices: Names = ()
    none_value: Names = ()
    yes_value: Names = ()
    quantities: bool | None = None
    fill_down: bool = False
    last_row: str | None = None
    skip_illegal: bool = False
    top_items: int | None = None
    sheet: str | None = None
    header_row: int | None = None
    separator: str | None = None
    item_separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        require_choice("--layout", self.layout, ("auto", "table", "lines", "baskets", "chart"))
        if self.last_row is not None:
            require_choice("--last-row", self.last_row, ("total", "order"))
        if self.decimal is not None:
            require_choice("--decimal", self.decimal, (".", ","))
        if self.top_items is not None:
            require_whole("--top-items", self.top_items, 1, limits.COMPONENTS)
        if self.header_row is not None:
            require_whole("--header-row", self.header_row, 0, limits.ROWS)
        for name in ("columns", "ignore_columns", "choices", "none_value", "yes_value"):
            given = getattr(self, name)
            listed = [given] if isinstance(given, str | int) else given
            object.__setattr__(self, name, tuple(map(str, listed)))
        for name in ("separator", "item_separator"):
            if (given := getattr(self, name)) is not None:
                mark = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}.get(given, given)
                if len(mark) != 1 or mark in '"\r\n':
                    flag = "--" + name.replace("_", "-")
                    raise InputError(f"{flag} cannot be {given!r}. Give one character, 'tab' or 'space'.")
                object.__setattr__(self, name, mark)
        self._check_layout()

    def _check_layout(self) -> None:
        implied = {
            "lines": ("order_column", "item_column", "quantity_column", "fill_down"),
            "table": ("product_column", "choices"),
        }
        asked = {} if self.layout == "auto" else {self.layout: f"--layout {self.layout}"}
        for layout, names in implied.items():
            for name in names:
                if getattr(self, name):
                    asked.setdefault(layout, "--" + name.replace("_", "-"))
        if len(asked) > 1:
            raise InputError(f"{' and '.join(asked.values())} describe different layouts. Leave one out.")
        if "baskets" in asked and self.demand_column:
            raise InputError("Baskets have no columns, so --demand-column cannot be used. Try --layout table.")
        object.__setattr__(self, "layout", next(iter(asked), "auto"))
