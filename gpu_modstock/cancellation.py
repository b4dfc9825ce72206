"""The one way in which long work is cancelled.

An *interruption* is someone's request that all work stop and save: Ctrl-C, a lapsed lease, or a failure elsewhere.
Work whose loss would do no harm is marked `cancellable`. Within it, `check` raises `Cancelled` after an interruption,
or when the work's own condition holds, such as a deadline. A new thread starts with neither.
"""

import contextlib
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import ContextVar, copy_context
from typing import TypeVar

Condition = Callable[[], bool]

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
# Short enough for Ctrl-C to seem immediate.
_POLL_SECONDS = 0.05


class Cancelled(BaseException):
    """No `Exception`, so that it passes through other libraries' handlers."""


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
    """Within this, the condition is one more cause of interruption."""
    outer = _INTERRUPTED.get()
    return _setting(_INTERRUPTED, lambda: condition() or outer())


def cancellable(when: Condition = _never) -> contextlib.AbstractContextManager[None]:
    """Work that an interruption, the condition, or that of any cancellable work around it may cancel."""
    outer = _CANCELLED.get()
    return _setting(_CANCELLED, lambda: when() or is_interrupted() or outer())


def cancellable_only(when: Condition) -> contextlib.AbstractContextManager[None]:
    """Work that nothing but the condition may cancel."""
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
    """The results in order, from threads that are cancelled as this one is. Leaving cancels the work that is left."""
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
