"""Leaving long work half way, when a signal or the clock says so. Only work whose loss costs nothing is watched."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

_Result = TypeVar("_Result")
_POLL_SECONDS = 0.05
_LOCAL = threading.local()


class Halted(BaseException):
    """No `Exception`, so that it passes through other libraries' handlers."""


def never() -> bool:
    return False


def current_watch() -> Callable[[], bool]:
    return getattr(_LOCAL, "should_halt", never)


@contextlib.contextmanager
def watching(should_halt: Callable[[], bool]) -> Iterator[None]:
    """Within this, and in this thread, `check` asks `should_halt`."""
    outer = current_watch()
    _LOCAL.should_halt = should_halt
    try:
        yield
    finally:
        _LOCAL.should_halt = outer


def check() -> None:
    if current_watch()():
        raise Halted


def run_abortably(call: Callable[[], _Result], abort: Callable[[], None]) -> _Result:
    """Run compiled code on another thread, so that this one can hear signals and `abort` it."""
    aborted = threading.Event()

    def watched_call() -> _Result:
        with watching(aborted.is_set):
            return call()

    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(watched_call)
        try:
            while not wait([running], _POLL_SECONDS).done:
                check()
        except BaseException:
            aborted.set()
            abort()
            raise
        return running.result()
