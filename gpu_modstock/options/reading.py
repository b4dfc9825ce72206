"""How to read an order file. Everything is optional: what is unambiguous is detected."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from .. import limits
from ..errors import InputError
from ..files import PathLike
from .definition import OptionGroup, flag_of, option
from .kinds import Choice, InputFile, JoinedNames, Kind, Names, Separator, Switch, Whole

NameList = str | Iterable[str]
PartSource = PathLike | Mapping[str, str]
"""A table or a KBL file, or a mapping from part to expression."""

# The options that make sense for one layout only, and so choose it.
_IMPLIED_LAYOUTS = {
    "order_column": "lines",
    "item_column": "lines",
    "quantity_column": "lines",
    "value_column": "lines",
    "fill_down": "lines",
    "level_column": "lines",
    "item_columns": "table",
    "product_column": "table",
    "choices": "table",
}
LAYOUT_OPTIONS = {"layout", *_IMPLIED_LAYOUTS}


@dataclass(frozen=True)
class ReadOptions(OptionGroup):
    HEADING = "Reading the file"

    group_identical: bool = option(
        False, Switch(has_opposite=False), "Make one component of those that always go together.", heading="Problem"
    )
    parts: PartSource | None = option(
        None,
        InputFile(),
        "The orders are option codes, and this table or KBL file has an expression for each part.",
        heading="Problem",
    )
    binds_tighter: str | None = option(None, Choice("or", "and"), "Parts: in A+B/C, whether / (or) or + (and) does.")
    parts_columns: NameList = option((), Names(), "Parts: their table's two columns.", metavar="PART,EXPRESSION")
    module_lists: str | None = option(
        None, Choice("any", "skip"), "Parts: a KBL module list holds if any of its modules does, or is left out."
    )
    parts_sheet: str | None = option(None, Kind(), "Parts: their worksheet.")
    layout: str = option(
        "auto", Choice("auto", "table", "flags", "lines", "baskets", "chart"), "How the file is laid out."
    )
    demand_column: str | None = option(None, Kind(), "The column with each product's demand.")
    order_column: str | None = option(
        None, JoinedNames(), "Order lines: the column with the order, or several that tell it together."
    )
    item_column: str | None = option(None, Kind(), "Order lines: the column with the item.")
    quantity_column: str | None = option(None, Kind(), "Order lines: the column with the quantity, or with yes and no.")
    value_column: str | None = option(None, Kind(), "Order lines: each item and its value here make a component.")
    level_column: str | None = option(None, Kind(), "An indented bill of materials: the column with each row's level.")
    sub_assemblies: str | None = option(
        None, Choice("skip", "count"), "Order lines: whether a parent that is also an item counts as an order."
    )
    product_column: str | None = option(None, Kind(), "The column that lists each product's components.")
    item_columns: NameList = option((), Names(), "The columns over which each order's items are spread.")
    columns: NameList = option((), Names(), "Use only these columns as components.")
    ignore_columns: NameList = option((), Names(), "Leave these columns out.")
    choices: NameList = option((), Names(), "Make a component of each value of these columns.", metavar="A,B|all")
    none_value: NameList = option((), Names(), "A cell or item that means none. There may be several.", metavar="TEXT")
    yes_value: NameList = option(
        (), Names(), "A mark that means yes in a table of flags. There may be several.", metavar="TEXT"
    )
    quantities: bool | None = option(None, Switch(), "A table's cells, or the names, carry quantities.")
    presence_only: bool = option(
        False, Switch(has_opposite=False), "Count each item once in an order, whatever its quantity.", heading="Problem"
    )
    lookalikes: str | None = option(
        None, Choice("same", "different"), "What names such as 0042 and 42, or orders such as A1 and a1, are."
    )
    fill_down: bool = option(False, Switch(), "Order lines: a blank order is that of the line above.")
    last_row: str | None = option(None, Choice("total", "order"), "What a last row that sums the others is.")
    skip_where: NameList = option(
        (), Names(), "Leave out such rows, as in status=cancelled or DNP=yes. May be repeated.", metavar="COLUMN=VALUE"
    )
    skip_returns: bool = option(
        False, Switch(has_opposite=False), "Leave out negative lines that belong to no sale of their own order."
    )
    skip_illegal: bool = option(False, Switch(), "Leave out orders that break a rule.")
    top_items: int | None = option(None, Whole(1, limits.COMPONENTS), "Keep only this many most ordered components.")
    sheet: str | None = option(None, Kind(), "The worksheet to read.")
    skip_hidden: bool | None = option(None, Switch(), "Leave out a worksheet's hidden rows and columns, or count them.")
    header_row: int | None = option(
        None, Whole(0, limits.ROWS), "The header's row, or 0 for none. Baskets begin after it."
    )
    separator: str | None = option(None, Separator(), "What separates cells: a character, 'tab' or 'space'.")
    quotes: bool | None = option(
        None, Switch(), "Quotation marks enclose cells, even of many lines. Or they are plain text."
    )
    item_separator: str | None = option(
        None, Separator(may_be_a_line_break=True), "What joins the components in a product column, or 'newline'."
    )
    decimal: str | None = option(None, Choice(".", ","), "The decimal mark.")
    encoding: str | None = option(None, Kind(), "The text encoding, such as cp1252.")

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("parts_columns", "parts_sheet", "module_lists"):
            if getattr(self, name) and self.parts is None:
                raise InputError(f"{flag_of(name)} says how to read a table of parts. Give --parts too.")
        object.__setattr__(self, "skip_where", tuple(filter(None, self.skip_where)))  # '' overrides a history's
        for condition in self.skip_where:
            if "=" not in condition[1:]:
                raise InputError(f"--skip-where cannot be {condition!r}. Give a column and a value, as in DNP=yes.")
        asked_by = self._layouts_asked_for()
        if len(asked_by) > 1:
            raise InputError(f"{' and '.join(asked_by.values())} describe different layouts. Leave one out.")
        if "baskets" in asked_by and self.demand_column:
            raise InputError("Baskets have no columns, so --demand-column cannot be used. Try --layout table.")
        if "baskets" in asked_by and self.skip_where:
            raise InputError("Baskets have no columns, so --skip-where cannot be used. Remove such lines instead.")
        object.__setattr__(self, "layout", next(iter(asked_by), "auto"))

    def _layouts_asked_for(self) -> dict[str, str]:
        """Each layout that these options choose, and the first flag that does."""
        asked_by = {}
        if self.layout != "auto":
            asked_by[self.layout] = f"--layout {self.layout}"
        for name, layout in _IMPLIED_LAYOUTS.items():
            if getattr(self, name) and not (name == "choices" and self.layout == "flags"):
                asked_by.setdefault(layout, flag_of(name))
        return asked_by


@dataclass(frozen=True)
class ReadContext:
    """What a command knows about a file beyond the user's flags."""

    lists_orders: bool = False
    """Whether the orders are wanted one by one too."""
    known_names: tuple[str, ...] = ()
    """The components of an earlier run, whose spelling wins."""
    known_codes: tuple[str, ...] | None = None
    """For a plan: the option codes that the run's orders had. Any other must be named by an expression."""
