"""Errors whose text is meant for the user, each with its exit status."""

import difflib
import shlex
from collections.abc import Iterable
from importlib import import_module
from types import ModuleType
from typing import Any


class ModstockError(Exception):
    """Base of every error that this package raises on purpose."""

    exit_status = 1


class InputError(ModstockError, ValueError):
    """A file, flag or argument that cannot be used."""

    exit_status = 2


class UnclearInputError(InputError):
    """A file that can be read in several ways. Each way is the flags that settle it, and what they would give."""

    def __init__(self, cause: str, ways: list[tuple[list[str], str]]) -> None:
        super().__init__(cause, ways)
        self._cause = cause
        self._ways = ways
        self.suggestions = [flags for flags, _ in ways]

    def __str__(self) -> str:
        return self.after([])

    def after(self, command: list[str]) -> str:
        """With each way's flags added to a command."""
        lines = [f"  {shlex.join(command + flags)}\n      gives {outcome}" for flags, outcome in self._ways]
        return "\n".join([self._cause, *(["Take the reading that is right:"] if lines else []), *lines])


class NoFeasibleStockError(ModstockError):
    """The search ended without a stock that builds every product."""

    exit_status = 3


class DeviceError(ModstockError):
    """The GPU failed, or disagreed with the CPU."""


class DeviceMemoryError(DeviceError):
    """The back end ran out of memory; a smaller wave of seeds may fit."""


class StorageError(ModstockError):
    """A result could not be written."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM, raised once the work so far is saved. `result` is the best so far, if there is one."""

    def __init__(self, result: Any = None) -> None:
        super().__init__()
        self.result = result


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or lists a few."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.5)
    if nearest:
        return f"Did you mean {by_folded[nearest[0]]!r}?"
    return f"Choose from: {listing(by_folded.values())}."


def listing(names: Iterable[str], most: int = 8) -> str:
    """The first few names, and how many more there are."""
    names = list(names)
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def require_choice(flag: str, value: object, choices: Iterable[str]) -> None:
    choices = tuple(choices)
    if value not in choices:
        raise InputError(f"{flag} cannot be {value!r}. Choose from: {', '.join(choices)}.")


def require_whole(flag: str, value: object, lowest: int, highest: int) -> None:
    if isinstance(value, bool) or not hasattr(value, "__index__") or not lowest <= value.__index__() <= highest:
        raise InputError(f"{flag} cannot be {value!r}. Give a whole number from {lowest:,} to {highest:,}.")


def require_number(flag: str, value: float, lowest: float, highest: float) -> None:
    if isinstance(value, bool | str) or not hasattr(value, "__float__") or not lowest <= value <= highest:
        raise InputError(f"{flag} cannot be {value!r}. Give a number from {lowest:,g} to {highest:,.0f}.")


def require_one_size(modules: object, assemblies: object) -> None:
    if modules is not None and assemblies is not None:
        raise InputError("--modules and --assemblies both say how large the stock is. Give one of them.")


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module.partition('.')[0]}, which could not be imported ({error}). "
            f"Install the '{extra}' extra: pip install '.[{extra}]' in the gpu-modstock folder."
        ) from error
