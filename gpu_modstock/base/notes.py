"""Remarks for the user. Library code logs them; the command line prints them on standard error."""

import contextlib
import logging
from collections.abc import Iterator
from contextvars import ContextVar

from .errors import ModstockError

LOGGER = logging.getLogger("gpu_modstock")

_IS_SILENCED = ContextVar("is_silenced", default=False)


@contextlib.contextmanager
def silenced() -> Iterator[None]:
    """Drop the notes of work on the side, which would seem to be about the main work. Warnings still pass."""
    token = _IS_SILENCED.set(True)
    try:
        yield
    finally:
        _IS_SILENCED.reset(token)


def note(text: str) -> None:
    if not _IS_SILENCED.get():
        _log(logging.INFO, text)


def warn(text: str) -> None:
    _log(logging.WARNING, text)


def _log(level: int, text: str) -> None:
    """Log a message with keywords for Python callers. The command line prints the record's `with_flags` instead."""
    LOGGER.log(level, "%s", ModstockError.respell(text), extra={"with_flags": text})
