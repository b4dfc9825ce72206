"""From options to Typer's flags, and the flags that only the command line has."""

from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any

import typer

from ..files import PathLike
from ..options.definition import Option, every, flag_of, only, without
from ..options.execution import Execution
from ..options.keywords import OPTIONS
from ..options.kinds import InputFile, Switch
from ..options.problem import StockSize, Terms
from ..options.reading import ReadOptions
from ..options.search import Output

Given = dict[str, Any]
"""The flags of a group that were given, as keywords."""

PROBLEM = every(StockSize, Terms, ReadOptions)
EXECUTION = without(every(Execution), "progress")
BACKEND = only(Execution, "backend", "threads")

ProblemName = Annotated[
    str, typer.Argument(metavar="PROBLEM", help="An order file, or paper5, paper17, plain17, cars or harness.")
]
SavedPath = Annotated[Path, typer.Argument(metavar="PATH", help="A history file or a sweep's folder.")]
CostsFile = Annotated[Path | None, typer.Option(metavar="FILE.toml", help="Price the stock by these costs and sites.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.", rich_help_panel=Output.HEADING)]
Force = Annotated[bool, typer.Option("--force", help=OPTIONS["force"].meaning, rich_help_panel=Output.HEADING)]
StockOut = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Also write the best stock, one module a line.", rich_help_panel=Output.HEADING),
]


def out_flag(metavar: str, meaning: str) -> Any:
    return typer.Option(metavar=metavar, help=meaning, rich_help_panel=Output.HEADING)


def as_parameter(option: Option) -> Parameter:
    """Its default is None, so that a command can tell which flags were given."""
    names = option.flag
    if isinstance(option.kind, Switch) and option.kind.has_opposite:
        names += "/" + flag_of(f"no_{option.name}")
    flag = typer.Option(
        names,
        metavar=option.metavar or option.kind.metavar or None,
        help=option.description + _default_remark(option),
        show_default=False,
        rich_help_panel=option.heading or None,
    )
    annotation = Annotated[option.kind.flag_type | None, flag]  # type: ignore[name-defined]
    return Parameter(option.name, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _default_remark(option: Option) -> str:
    if option.default_text:
        return f" [default: {option.default_text}]"
    if option.default is True:
        return " [default: on]"
    if option.default is False or option.default in (None, ()):
        return ""
    return f" [default: {option.default}]"


def input_files(given: Given) -> list[PathLike]:
    """The files that these flags name, which no output may replace."""
    return [value for name, value in given.items() if isinstance(OPTIONS[name].kind, InputFile)]
