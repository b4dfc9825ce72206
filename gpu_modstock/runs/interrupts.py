"""Ctrl-C and SIGTERM as a request to save and stop."""

import contextlib
import os
import signal
import threading
from collections.abc import Iterator
from typing import Any

_INTERRUPTED = 130


class Terminal:
    owns_process = False
    """Set by the command line, which may write from a signal handler, and end the process."""


@contextlib.contextmanager
def stop_requests() -> Iterator[threading.Event]:
    """Yields an event that the first signal sets. A second one quits at once, which a history survives."""
    requested = threading.Event()

    def handle(*_: Any) -> None:
        again = requested.is_set()
        requested.set()
        if Terminal.owns_process:
            with contextlib.suppress(OSError):  # `print` is not safe in a handler
                os.write(2, b"\nQuit.\n" if again else b"\nStopping and saving. Press Ctrl-C again to quit at once.\n")
            if again:
                os._exit(_INTERRUPTED)
        elif again:
            raise KeyboardInterrupt

    if threading.current_thread() is not threading.main_thread():
        yield requested
        return
    previous = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield requested
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
