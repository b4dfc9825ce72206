"""The one way in which long work is cancelled, and the clock that deadlines are measured by.

An *interruption* is someone's request that all work stop and save: Ctrl-C, a lapsed lease, or a failure elsewhere. Work
whose loss would do no harm is marked `cancellable`. Within it, `check` raises `Cancelled` after an interruption, or
when the work's own condition holds, such as a deadline. A new thread starts with neither.

Search time is wall-clock time, less what is spent compiling kernels.
"""

import contextlib
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import ContextVar, copy_context
from typing import Any, TypeVar

from .errors import Interrupted

Condition = Callable[[], bool]

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
# Short enough for Ctrl-C to seem immediate.
_POLL_SECONDS = 0.05

_STANDARD_ERROR = 2


class Stopwatch:
    compiling_seconds = 0.0
    """Spent by this process so far. A first run would otherwise use up its time limit before it began."""

    def __init__(self, already: float = 0.0) -> None:
        self._origin = self._now() - already
        self._last_lap = self.seconds()

    def seconds(self) -> float:
        return self._now() - self._origin

    @staticmethod
    def _now() -> float:
        return time.perf_counter() - Stopwatch.compiling_seconds

    def lap(self) -> float:
        """Return the seconds since the last lap, or since the start."""
        earlier, self._last_lap = self._last_lap, self.seconds()
        return max(self._last_lap - earlier, 0)


class Cancelled(BaseException):
    """The signal that ends cancelled work. It is not an `Exception`, so that other libraries' handlers let it pass."""


def _never() -> bool:
    return False


_INTERRUPTED: ContextVar[Condition] = ContextVar("interrupted", default=_never)
_CANCELLED: ContextVar[Condition] = ContextVar("cancelled", default=_never)


def is_interrupted() -> bool:
    return _INTERRUPTED.get()()


def is_cancelled() -> bool:
    return _CANCELLED.get()()


def check() -> None:
    if is_cancelled():
        raise Cancelled


def interrupted_by(condition: Condition) -> contextlib.AbstractContextManager[None]:
    """Return a context in which `condition` is one more cause of interruption."""
    outer = _INTERRUPTED.get()
    return _setting(_INTERRUPTED, lambda: condition() or outer())


def cancellable(when: Condition = _never) -> contextlib.AbstractContextManager[None]:
    """Return a context for work that may be cancelled.

    An interruption cancels it, and so does the condition, or that of any such context around it.
    """
    outer = _CANCELLED.get()
    return _setting(_CANCELLED, lambda: when() or is_interrupted() or outer())


def cancellable_only(when: Condition) -> contextlib.AbstractContextManager[None]:
    """Return a context for work that nothing but the condition may cancel."""
    return _setting(_CANCELLED, when)


def run_abortably(call: Callable[[], _Result], abort: Callable[[], None]) -> _Result:
    """Run compiled code on another thread, so that this one can hear of a cancellation and `abort` it."""
    aborted = threading.Event()

    def cancellable_call() -> _Result:
        with cancellable_only(aborted.is_set):
            return call()

    with ThreadPoolExecutor(1) as executor:
        running = executor.submit(cancellable_call)
        try:
            while not wait([running], _POLL_SECONDS).done:
                check()
        except BaseException:
            aborted.set()
            abort()
            raise
        return running.result()


@contextlib.contextmanager
def thread_map(work: Callable[[_Item], _Result], items: Iterable[_Item], threads: int) -> Iterator[Iterator[_Result]]:
    """Run `work` on each item in a pool of threads, and give the results in order.

    The threads are cancelled when the caller is. Leaving the context cancels the work that is left.
    """
    has_left = threading.Event()

    def cancellable_work(item: _Item) -> _Result:
        with cancellable(has_left.is_set):
            check()
            return work(item)

    with ThreadPoolExecutor(threads) as executor:
        try:
            yield map(result_of, [executor.submit(copy_context().run, cancellable_work, item) for item in items])
        finally:
            has_left.set()


def result_of(running: Future[_Result]) -> _Result:
    while not wait([running], _POLL_SECONDS).done:
        pass  # only between waits does Python run its signal handlers on every system
    return running.result()


@contextlib.contextmanager
def _setting(variable: ContextVar[Condition], condition: Condition) -> Iterator[None]:
    token = variable.set(condition)
    try:
        yield
    finally:
        variable.reset(token)


class Terminal:
    owns_process = False
    """Set by the command line, which may write from a signal handler, and end the process."""


@contextlib.contextmanager
def interruptible() -> Iterator[threading.Event]:
    """Turn the first Ctrl-C or SIGTERM into an interruption, and set the event that is yielded.

    A second signal quits at once, which a history survives.
    """
    signalled = threading.Event()

    def handle(*_: Any) -> None:
        if signalled.is_set():
            _quit()
        signalled.set()
        _tell_terminal(b"\nStopping and saving. Press Ctrl-C again to quit at once.\n")

    with _handling_signals(handle), interrupted_by(signalled.is_set):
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
    """Install a handler of signals for the length of the context. Only the main thread can, so others do nothing."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
