"""Remarks for the user. Library code logs them; the command line prints them on standard error."""

import logging

from .options.keywords import with_keywords

LOGGER = logging.getLogger("gpu_modstock")


def note(text: str) -> None:
    _log(logging.INFO, text)


def warn(text: str) -> None:
    _log(logging.WARNING, text)


def _log(level: int, text: str) -> None:
    """As in errors, Python callers read keywords. The command line prints the record's `with_flags`."""
    LOGGER.log(level, "%s", with_keywords(text), extra={"with_flags": text})
