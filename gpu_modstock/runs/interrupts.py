"""Ctrl-C and SIGTERM as a request to save and stop."""

import contextlib
import os
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

from .. import cancellation
from ..errors import Interrupted

_STANDARD_ERROR = 2


class Terminal:
    owns_process = False
    """Set by the command line, which may write from a signal handler, and end the process."""


@contextlib.contextmanager
def interruptible() -> Iterator[threading.Event]:
    """The first signal interrupts the work and sets the event. A second quits at once, which a history survives."""
    signalled = threading.Event()

    def handle(*_: Any) -> None:
        if signalled.is_set():
            _quit()
        signalled.set()
        _tell_terminal(b"\nStopping and saving. Press Ctrl-C again to quit at once.\n")

    with _handling_signals(handle), cancellation.interrupted_by(signalled.is_set):
        yield signalled


def _quit() -> None:
    if not Terminal.owns_process:
        raise KeyboardInterrupt
    _tell_terminal(b"\nQuit.\n")
    os._exit(Interrupted.exit_status)


def _tell_terminal(text: bytes) -> None:
    if Terminal.owns_process:
        with contextlib.suppress(OSError):  # `print` is not safe in a handler
            os.write(_STANDARD_ERROR, text)


@contextlib.contextmanager
def _handling_signals(handle: Callable[..., None]) -> Iterator[None]:
    """Only the main thread can."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
