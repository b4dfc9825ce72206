"""Remarks for the user. Library code logs them; the command line prints them on standard error."""

import logging

LOGGER = logging.getLogger("gpu_modstock")


def note(text: str) -> None:
    LOGGER.info("%s", text)


def warn(text: str) -> None:
    LOGGER.warning("%s", text)
