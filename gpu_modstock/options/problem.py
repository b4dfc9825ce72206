"""The options that say what the problem is, and how to read its order file.

All the reading options are optional, since whatever is unambiguous is detected.
"""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ..base import limits
from ..base.errors import InputError
from ..base.files import PathLike
from .definition import (
    Choice,
    InputFile,
    JoinedNames,
    Kind,
    Names,
    OptionGroup,
    Separator,
    Share,
    Switch,
    Whole,
    flag_of,
    option,
    options_of,
)

RuleSource = PathLike | Iterable[str]
RateSource = PathLike | Mapping[str, float]

SEED_NUMBER = Whole(0, 2**62)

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


def require_one_size(modules: object, assemblies: object) -> None:
    if modules is not None and assemblies is not None:
        raise InputError("--modules and --assemblies both say how large the stock is. Give one of them.")


@dataclass(frozen=True)
class StockSize(OptionGroup):
    HEADING = "Problem"

    modules: int | None = option(
        None, Whole(1, limits.STOCK_SIZE), "How many modules to stock. Single components count.", metavar="M"
    )
    assemblies: int | None = option(
        None,
        Whole(0, limits.STOCK_SIZE),
        "Instead: how many to stock on top of those that every stock needs.",
        metavar="K",
    )

    def __post_init__(self) -> None:
        require_one_size(self.modules, self.assemblies)
        super().__post_init__()


@dataclass(frozen=True)
class SizeGoal(OptionGroup):
    HEADING = "Problem"

    smallest: bool = option(
        False, Switch(has_opposite=False), "In place of a size: find the fewest modules that make a feasible stock."
    )

    def check_alone(self, modules: object, assemblies: object) -> None:
        if self.smallest and (modules is not None or assemblies is not None):
            given = "--modules" if assemblies is None else "--assemblies"
            raise InputError(f"--smallest finds the size, and {given} gives one. Leave one of them out.")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Terms:
    """The terms of a problem, which with its rules say all that a stock must do.

    `Problem` inherits these fields. A history's header, a fingerprint and `plan --orders` list them through `terms_of`.
    """

    module_rules: str = option("all", Choice("all", "exclusions"), "Which rules modules obey too.")
    cover: str = option("legal", Choice("legal", "listed"), "Which products a stock must build.")
    max_operations: int | None = option(
        None, Whole(0, limits.COMPONENTS), "No ordered product may take more operations.", metavar="K"
    )
    on_time: float = option(
        1.0,
        Share(),
        "The share of the demand that must meet that limit, like 0.99 or 99%. The rest may be late.",
        annotation=float | str,
    )
    max_module_size: int | None = option(None, Whole(1, limits.COMPONENTS), "No module has more components.")


def terms_of(holder: Terms) -> dict[str, Any]:
    return {name: getattr(holder, name) for name in options_of(Terms)}


@dataclass(frozen=True)
class ProblemOptions(Terms, OptionGroup):
    """The terms, and the files that are read beside the orders."""

    HEADING = "Problem"

    rules: RuleSource | None = option(
        None,
        InputFile(),
        "Lines like 'a requires b', 'a excludes b', 'a apart from b', 'a alone' and 'zone front: a + b'.",
    )
    like: PathLike | None = option(
        None, InputFile(), "Read the orders as this history's were, with its rules, limits and size.", metavar="HISTORY"
    )
    take_rates: RateSource | None = option(
        None, InputFile(), "A forecast: reweight the orders to these rates, like 'radio, 35%'."
    )
    rate_column: str | None = option(None, Kind(), "Where that file has several columns of rates: the one to use.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rate_column is not None and not isinstance(self.take_rates, str | os.PathLike):
            raise InputError("--rate-column names a column of a file of take rates. Give --take-rates FILE too.")


@dataclass(frozen=True)
class Recipe(OptionGroup):
    """How to make a synthetic problem."""

    components: int = option(17, Whole(1, limits.COMPONENTS), "How many components.", by_position=True)
    kind: str = option(
        "segments",
        Choice("segments", "configured"),
        "Configured: wide, dense orders of trims, packs and choices, with a trim for each segment.",
    )
    seed: int = option(0, SEED_NUMBER, "The same seed gives the same problem.", metavar="S")
    orders: int | None = option(
        None, Whole(1, limits.PRODUCTS), "Draw this many orders.", when_unset="list every product"
    )
    segments: int = option(6, Whole(1, 1000), "Customer segments, each with its own take rates.")
    requires: int = option(0, Whole(0, limits.COMPONENTS // 2), "Random 'requires' rules.")
    excludes: int = option(0, Whole(0, limits.COMPONENTS // 2), "Random 'excludes' rules.")

    def __post_init__(self) -> None:
        super().__post_init__()
        # Each rule takes two components of its own.
        pairs = self.components // 2
        Whole(0, pairs).checked("--requires", self.requires)
        Whole(0, pairs - self.requires).checked("--excludes", self.excludes)


SizeList = int | str | Iterable[int]


@dataclass(frozen=True)
class SweepSizes(OptionGroup):
    HEADING = "Problem"

    modules: SizeList | None = option(None, Kind(), "Stock sizes: 20,30 or 20:80:10, ends included.", metavar="SIZES")
    assemblies: SizeList | None = option(
        None, Kind(), "Instead: the modules on top of those that every stock needs.", metavar="SIZES"
    )

    def __post_init__(self) -> None:
        require_one_size(self.modules, self.assemblies)


@dataclass(frozen=True)
class SweepLimits(OptionGroup):
    """The takt limits of a sweep, which take the place of the problem's own."""

    HEADING = "Problem"

    max_operations: SizeList | None = option(
        None,
        Kind(),
        "No ordered product may take more operations. For the smallest stocks, several limits: 3,5,9 or 3:9.",
        metavar="K",
    )
    on_time: float | str | None = option(None, Share(), "The share of the demand that must meet the limit, like 99%.")


@dataclass(frozen=True)
class SweepChanges(OptionGroup):
    HEADING = "Search"

    max_changes: SizeList | None = option(
        None, Kind(), "Add at most so many assemblies that --start lacks. For a curve: 1,3,5 or 0:10.", metavar="N"
    )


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
        """Return each layout that these options choose, with the first flag that chooses it."""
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
    """The option codes that the run's orders had, when reading for a plan. Any other must be named by an expression."""
