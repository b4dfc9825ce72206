"""What every command shares: groups of flags, notes on standard error, and errors without tracebacks."""

import errno
import functools
import inspect
import os
import sys
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import typer

from ..errors import InputError, ModstockError, UnclearInputError
from .output import print_json, say, showing_notes

INTERRUPTED = 130

TYPED: ContextVar[list[str]] = ContextVar("typed")
"""The command as it was given, so that advice can repeat it."""


def command(**groups: list[inspect.Parameter]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Each keyword names a parameter of the command, and the flags that are gathered into it."""

    def decorate(function: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(function)
        def run(**values: Any) -> None:
            for name, group in groups.items():
                given = {parameter.name: values.pop(parameter.name) for parameter in group}
                values[name] = {key: value for key, value in given.items() if value is not None and value != []}
            with showing_notes():
                _run_kindly(function, values)

        own = [each for each in inspect.signature(function).parameters.values() if each.name not in groups]
        parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in own] + [
            p for group in groups.values() for p in group
        ]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def _run_kindly(function: Callable[..., None], values: dict[str, Any]) -> None:
    suggestions: list[list[str]] = []
    try:
        function(**values)
        sys.stdout.flush()
        return
    except UnclearInputError as error:
        message = error.after(TYPED.get([]))
        status = error.exit_status
        suggestions = error.suggestions
    except ModstockError as error:
        message = str(error)
        status = error.exit_status
    except KeyboardInterrupt:
        message = "Interrupted."
        status = INTERRUPTED
    except MemoryError:
        message = "Out of memory. Use fewer --seeds, a smaller --population, or --top-items."
        status = 1
    except OSError as error:
        if error.errno == errno.EPIPE:  # the reader, such as `head`, has had enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise typer.Exit(1) from None
        message = str(error)
        status = 1
    say(message if status == INTERRUPTED else f"Error: {message}")
    if values.get("as_json"):
        print_json(
            {"error": message, "exit_status": status}
            | ({"suggestions": suggestions} if status == InputError.exit_status else {})
        )
    raise typer.Exit(status)
