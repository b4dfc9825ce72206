"""What every command shares: flags made from options, help, notes on standard error, and errors without tracebacks.

`-h` shows a command's everyday flags with an example, and `--help` shows all of them under headings. Where it can, an
error ends with the command that was typed, changed so that it would work.
"""

import contextlib
import errno
import functools
import inspect
import os
import sys
from collections.abc import Callable
from contextvars import ContextVar
from importlib import import_module
from inspect import Parameter
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from ..base.errors import InputError, Interrupted, ModstockError, NoFeasibleStockError, UnclearInputError
from ..base.files import PathLike
from ..base.text import as_typed
from ..options.definition import InputFile, Option, Switch, flag_of
from ..options.keywords import OPTIONS
from .output import print_json, say, showing_notes

Given = dict[str, Any]
"""The flags of a group that were given, as keywords."""

# After the arguments, and the flags that only this command has.
_HEADINGS = ("Problem", "Search", "Output", "Reading the file", "Paper's GA", "Where to run")
_FLAG_COLUMN_WIDTH = 34
# Each in a few words, so that its line fits 80 columns.
_EVERYDAY = {
    "assemblies": "How many assemblies to stock.",
    "modules": "Or how many modules, with the singles.",
    "max_operations": "The most operations that an order may take.",
    "rules": "Rules on products and on modules.",
    "like": "Read and constrain the orders as a history's were.",
    "start": "Today's stock.",
    "max_changes": "The most new assemblies against today's stock.",
    "stock": "The stock to score.",
    "orders": "Plan these orders.",
    "by_order": "A pick list for each of them.",
    "costs": "Costs and sites.",
    "vary": "Try several values of a setting.",
    "seeds": "How many independent searches.",
    "time_limit": "Seconds to search.",
    "out": "Where to write.",
    "as_json": "Print one JSON object.",
}
# A command with no more flags than this shows them all.
_FEW_FLAGS = 11

# The search that found the size may have needed all its time to get there.
_TIME_FACTOR = 2

TYPED: ContextVar[list[str]] = ContextVar("typed")
"""The command as it was given, so that advice can repeat it."""
AS_JSON: ContextVar[bool] = ContextVar("as_json")


def as_parameter(option: Option) -> Parameter:
    """Make the Typer parameter for an option.

    Its default is None, so that a command can tell which flags were given.
    """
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
    """Return the input files that these flags name, which no output may replace."""
    return [value for name, value in given.items() if isinstance(OPTIONS[name].kind, InputFile)]


class GroupedCommand(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        TYPED.set(["gpu-modstock", str(self.name), *args])
        ctx.meta["is_brief"] = "--help" not in args and len(self.params) > _FEW_FLAGS
        return super().parse_args(ctx, args)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        if ctx.meta.get("is_brief"):
            self._format_everyday_options(ctx, formatter)
            return
        sections: dict[str, list[Any]] = {heading: [] for heading in ("Arguments", self._own_heading, *_HEADINGS)}
        for parameter in self.get_params(ctx):
            sections[self._heading_of(parameter)].append(parameter.get_help_record(ctx))
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records, col_max=_FLAG_COLUMN_WIDTH)

    def _format_everyday_options(self, ctx: Any, formatter: Any) -> None:
        parameters: dict[Any, Any] = {parameter.name: parameter for parameter in self.params}
        own = [
            (parameters[name].get_help_record(ctx)[0], text) for name, text in _EVERYDAY.items() if name in parameters
        ]
        with formatter.section("Everyday flags"):
            formatter.write_dl([*own, ("--help", "All the flags, in full.")], col_max=_FLAG_COLUMN_WIDTH)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Example"):
            formatter.write_text(f"gpu-modstock {self.name} {self.epilog}".strip())

    @property
    def _own_heading(self) -> str:
        return f"{self.name} options".capitalize()

    def _heading_of(self, parameter: Any) -> str:
        if parameter.param_type_name == "argument":
            return "Arguments"
        if "--help" in parameter.opts:
            return "Output"
        return str(parameter.rich_help_panel or self._own_heading)


def command_at_size(typed: list[str], modules: int) -> str:
    words = _split_at_equals(typed)
    for flag in map(flag_of, ("modules", "assemblies")):
        while flag in words:
            del words[words.index(flag) : words.index(flag) + 2]
    if "--time-limit" in words:
        place = words.index("--time-limit") + 1
        words[place] = f"{_TIME_FACTOR * float(words[place]):g}"
    words += ["--modules", str(modules)]
    if "--out" in words and "--force" not in words:
        words.append("--force")  # it holds the run that failed
    return as_typed(*words)


def _split_at_equals(typed: list[str]) -> list[str]:
    """Split each `--flag=value` into two words."""
    return [part for word in typed for part in (word.split("=", 1) if word.startswith("--") else [word])]


def command(home: str, **groups: list[Option]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Make a declaration call the function of the same name in the module `home`, which is loaded only then.

    Each keyword names a parameter of the command, and the options whose flags are gathered into it.
    """

    def decorate(function: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(function)
        def run(**values: Any) -> None:
            for name, options in groups.items():
                gathered = {option.name: values.pop(option.name) for option in options}
                values[name] = {key: value for key, value in gathered.items() if value not in (None, [])}
            AS_JSON.set(values.get("as_json", False))
            with showing_notes():
                _run_without_traceback(home, function.__name__, values)

        own = [each for each in inspect.signature(function).parameters.values() if each.name not in groups]
        parameters = [as_parameter(option) for options in groups.values() for option in options]
        parameters += [each.replace(kind=each.KEYWORD_ONLY) for each in own]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def _run_without_traceback(home: str, name: str, values: dict[str, Any]) -> None:
    try:
        getattr(import_module(f"{__package__}.{home}"), name)(**values)
        sys.stdout.flush()
    except (ModstockError, KeyboardInterrupt, MemoryError, OSError) as error:
        if isinstance(error, OSError) and error.errno == errno.EPIPE:  # the reader, such as `head`, has had enough
            _discard_output()
            raise typer.Exit(1) from None
        raise typer.Exit(_report(error, AS_JSON.get())) from None


def _report(error: BaseException, as_json: bool) -> int:
    """Say what went wrong. Returns the exit status."""
    message, status = _message_and_status(error)
    say(message if status == Interrupted.exit_status else f"Error: {message}")
    if as_json:
        content: dict[str, Any] = {"error": message, "exit_status": status}
        if isinstance(error, InputError):
            content["suggestions"] = error.suggestions if isinstance(error, UnclearInputError) else []
        if isinstance(error, NoFeasibleStockError):
            content["smallest_found"] = error.smallest_found
        with contextlib.suppress(OSError):
            print_json(content)
    try:
        sys.stdout.flush()
    except OSError:  # the failure may be that of standard output itself
        _discard_output()
    return status


def _discard_output() -> None:
    """Send standard output nowhere after a write has failed.

    Python would otherwise try again as it ends, and print a traceback.
    """
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _message_and_status(error: BaseException) -> tuple[str, int]:
    if isinstance(error, UnclearInputError):
        return error.after(TYPED.get([])), error.exit_status
    if isinstance(error, NoFeasibleStockError) and error.smallest_found and TYPED.get([])[1:2] == ["run"]:
        advice = command_at_size(TYPED.get(), error.smallest_found)
        return f"{error.with_flags()}\nFor the smallest size found:\n  {advice}", error.exit_status
    if isinstance(error, ModstockError):
        return error.with_flags(), error.exit_status
    if isinstance(error, KeyboardInterrupt):
        return "Interrupted.", Interrupted.exit_status
    if isinstance(error, MemoryError):
        return "Out of memory. Use fewer --seeds, a smaller --population, or --top-items.", 1
    return f"{error}. Check where the output goes." if getattr(error, "errno", 0) == errno.ENOSPC else str(error), 1
