"""Workers go on only while their client keeps rewriting a small file. So they stop when it asks, and when it dies."""

import contextlib
import itertools
import math
import secrets
import threading
import time
from collections.abc import Iterator
from pathlib import Path

# Many renewals long, so that a busy client or a slow shared disk is not taken for dead.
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


class LeaseWatch:
    """A worker's view of the lease. It is asked often, so it reads the file only now and then."""

    def __init__(self, lease: Path) -> None:
        self._lease = lease
        self._count = b""
        self._read_at = -math.inf
        self._renewed_at = time.monotonic()
        self._has_lapsed = False

    def has_lapsed(self) -> bool:
        if not self._has_lapsed and time.monotonic() >= self._read_at + _POLL_SECONDS:
            self._has_lapsed = not self._still_holds()
        return self._has_lapsed

    def _still_holds(self) -> bool:
        self._read_at = time.monotonic()
        try:
            count = self._lease.read_bytes()
        except OSError:
            return False
        if count != self._count:
            self._count = count
            self._renewed_at = self._read_at
        if self._read_at <= self._renewed_at + LAPSE_SECONDS:
            return True
        with contextlib.suppress(OSError):  # its client is dead, and cannot clear it away
            self._lease.unlink()
        return False
