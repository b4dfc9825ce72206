"""The options that say what the problem is."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from .. import limits
from ..errors import InputError
from ..files import PathLike
from .definition import OptionGroup, option, options_of
from .kinds import Choice, InputFile, Kind, Share, Switch, Whole

RuleSource = PathLike | Iterable[str]
RateSource = PathLike | Mapping[str, float]

SEED_NUMBER = Whole(0, 2**62)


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
    """With the rules, all that says what a stock must do.

    `Instance` and `Problem` inherit these fields. A history's header, a fingerprint and `plan --orders` list them
    through `terms_of`.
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
    """They take the place of the problem's own."""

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
