"""From options to Typer's flags."""

from inspect import Parameter
from typing import Annotated, Any

import typer

from ..files import PathLike
from ..options.definition import Option, flag_of
from ..options.keywords import OPTIONS
from ..options.kinds import InputFile, Switch

Given = dict[str, Any]
"""The flags of a group that were given, as keywords."""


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
