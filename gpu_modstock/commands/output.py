"""Results on standard output, notes on standard error. Nothing printed is ever read as markup."""

import contextlib
import io
import json
import logging
import math
import re
import shutil
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

from ..notes import LOGGER

_NARROWEST_TEXT = 20
_COMMAND = re.compile(r"gpu-modstock [a-z]+ |^ *(\d+\) )?--[a-z]|add these flags")
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def harmless(text: str) -> str:
    """Without the characters that steer a terminal."""
    return _CONTROLS.sub("?", text)


class HarmlessOutput(io.TextIOBase):
    """Standard output for a writer of CSV, without the characters that steer a terminal."""

    def write(self, text: str) -> int:
        return sys.stdout.write(harmless(text))


def show(text: str = "") -> None:
    print(_wrapped(harmless(text), sys.stdout))


def say(text: str) -> None:
    print(_wrapped(harmless(text), sys.stderr), file=sys.stderr, flush=True)


def _wrapped(text: str, stream: TextIO, indent: int = 0) -> str:
    """Between words, on a terminal. A line with a command stays whole, so that it can be copied."""
    if not stream.isatty():
        return text
    width = max(shutil.get_terminal_size().columns, indent + _NARROWEST_TEXT)
    wrapper = textwrap.TextWrapper(
        width, subsequent_indent=" " * indent, break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(line if _COMMAND.search(line) else wrapper.fill(line) for line in text.split("\n"))


def print_json(content: dict[str, Any]) -> None:
    print(json.dumps(content, allow_nan=False))


def show_lines(lines: dict[str, str]) -> None:
    """Each text after its label, with the texts aligned."""
    width = max(map(len, lines)) + 2
    for label, text in lines.items():
        first, *further = text.split("\n")
        for line in [f"{label + ':':{width}}{first}", *(" " * width + each for each in further)]:
            print(_wrapped(harmless(line), sys.stdout, width))


def mean_text(value: float | None) -> str:
    return "infeasible" if value is None or math.isinf(value) else f"{value:.6f}"


def size_text(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{max(size / 1e6, 0.1):,.1f} MB"


class _NoteHandler(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        text = getattr(record, "with_flags", record.getMessage())
        if record.levelno >= logging.WARNING:
            text = f"Warning: {text}"
        if text not in self._said:  # each cell of a sweep would repeat it
            self._said.add(text)
            say(text)


@contextlib.contextmanager
def showing_notes() -> Iterator[None]:
    handler = _NoteHandler()
    level = LOGGER.level
    LOGGER.addHandler(handler)
    LOGGER.setLevel(logging.INFO)
    try:
        yield
    finally:
        LOGGER.removeHandler(handler)
        LOGGER.setLevel(level)


def list_files(files: list[Path], as_json: bool) -> None:
    if as_json:
        print_json({"files": list(map(str, files))})
    else:
        show("\n".join(f"Wrote {file}" for file in files))
