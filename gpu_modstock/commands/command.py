"""What every command shares: groups of flags, notes on standard error, and errors without tracebacks."""

import contextlib
import errno
import functools
import inspect
import os
import sys
from collections.abc import Callable
from contextvars import ContextVar
from importlib import import_module
from typing import Any

import typer

from ..errors import InputError, Interrupted, ModstockError, NoFeasibleStockError, UnclearInputError
from ..options.definition import Option
from .advice import command_at_size
from .flags import as_parameter
from .output import print_json, say, showing_notes

TYPED: ContextVar[list[str]] = ContextVar("typed")
"""The command as it was given, so that advice can repeat it."""
AS_JSON: ContextVar[bool] = ContextVar("as_json")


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
    """Python would otherwise try again as it ends, and print a traceback."""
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
