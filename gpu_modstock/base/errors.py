"""Errors whose text is meant for the user, each with its exit status.

A message is written with the command line's flags. For a Python caller, `str` spells them as keywords.
"""

from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import Any, ClassVar, NamedTuple

from .text import as_typed


class ModstockError(Exception):
    """The base of every error that this package raises on purpose."""

    exit_status = 1
    respell: ClassVar[Callable[[str], str]] = str
    """The function that turns a message's flags into keywords.

    `options` sets it, since only that layer knows the flags.
    """

    def with_flags(self) -> str:
        """Return the message as the command line prints it."""
        return super().__str__()

    def __str__(self) -> str:
        return ModstockError.respell(self.with_flags())


class InputError(ModstockError, ValueError):
    """A file, flag or argument that cannot be used."""

    exit_status = 2


class SuggestedReading(NamedTuple):
    """One way to read a file: the options that choose it, as keywords and as flags, and what they would give."""

    keywords: dict[str, Any]
    flags: list[str]
    outcome: str


class UnclearInputError(InputError):
    """A file that can be read in several ways."""

    def __init__(self, cause: str, readings: list[SuggestedReading], has_columns: bool = False) -> None:
        super().__init__(cause, readings)
        self.has_columns = has_columns
        self.cause = cause
        self.readings = readings
        self.suggestions = [reading.flags for reading in readings]

    def with_flags(self) -> str:
        return self.after([])

    def after(self, command: list[str]) -> str:
        """Return the message, with a whole command to type for each possible reading."""
        return self.cause + self._choices(lambda reading: as_typed(*command, *reading.flags))

    def __str__(self) -> str:
        def as_keywords(reading: SuggestedReading) -> str:
            return ", ".join(f"{name}={value!r}" for name, value in reading.keywords.items())

        return str(InputError(self.cause)) + self._choices(as_keywords)

    def _choices(self, spell: Callable[[SuggestedReading], str]) -> str:
        if not self.readings:
            return ""
        lines = [f"\n  {spell(reading)}\n      gives {reading.outcome}" for reading in self.readings]
        return "\nTake the reading that is right:" + "".join(lines)


class NoFeasibleStockError(ModstockError):
    """The search ended without a feasible stock. `smallest_found` is the least size known to work, or None."""

    exit_status = 3

    def __init__(self, message: str = "", smallest_found: int | None = None) -> None:
        super().__init__(message)
        self.smallest_found = smallest_found


class DeviceError(ModstockError):
    """The GPU failed, or disagreed with the CPU."""


class DeviceMemoryError(DeviceError):
    """The back end ran out of memory; a smaller wave of seeds may fit."""


class StorageError(ModstockError):
    """A result could not be written."""


class Interrupted(KeyboardInterrupt):
    """The error raised after Ctrl-C or SIGTERM, once the work is saved.

    `result` is the best so far, if there is one.
    """

    exit_status = 130

    def __init__(self, result: Any = None) -> None:
        super().__init__()
        self.result = result


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module.partition('.')[0]}, which could not be imported ({error}). "
            f"Install the '{extra}' extra: pip install '.[{extra}]' in the gpu-modstock folder."
        ) from error
