"""Workers go on only while their client keeps rewriting a small file. So they stop when it asks, and when it dies."""

import contextlib
import itertools
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

LAPSE_SECONDS = 15
_RENEWAL_SECONDS = 1
_POLL_SECONDS = 0.25


@contextlib.contextmanager
def leasing(folder: Path) -> Iterator[Path]:
    """Removing the file ends the lease."""
    lease = folder.resolve() / f".lease-{secrets.token_hex(8)}"
    ended = threading.Event()

    def renew() -> None:
        # A count, because the machines' clocks may differ.
        for count in itertools.count():
            with contextlib.suppress(OSError), lease.open("r+") as file:
                file.write(f"{count:020}")
            if ended.wait(_RENEWAL_SECONDS):
                return

    lease.touch()
    threading.Thread(target=renew, daemon=True).start()
    try:
        yield lease
    finally:
        ended.set()
        lease.unlink(missing_ok=True)


def lapsed(lease: Path) -> Callable[[], bool]:
    checked_at = 0.0
    renewed_at = time.monotonic()
    count = b""
    gone = False

    def has_lapsed() -> bool:
        nonlocal checked_at, renewed_at, count, gone
        if not gone and (now := time.monotonic()) >= checked_at + _POLL_SECONDS:
            checked_at = now
            try:
                if (latest := lease.read_bytes()) != count:
                    count = latest
                    renewed_at = now
                if gone := now > renewed_at + LAPSE_SECONDS:
                    lease.unlink()
            except OSError:
                gone = True
        return gone

    return has_lapsed
