"""Workers go on only while their client keeps rewriting a small file. So they stop when it asks, and when it dies."""

import contextlib
import itertools
import math
import secrets
import threading
import time
from pathlib import Path
from typing import Self

# Many renewals long, so that a busy client or a slow shared disk is not taken for dead.
LAPSE_SECONDS = 15
_RENEWAL_SECONDS = 1
_POLL_SECONDS = 0.25


class Lease:
    """The client's side. Workers remove a file that has lapsed, so a client that was only paused writes it again."""

    def __init__(self, folder: Path) -> None:
        self.path = folder.resolve() / f".lease-{secrets.token_hex(8)}"
        self.has_ended = threading.Event()
        self._counts = itertools.count()  # and not times, because the machines' clocks may differ
        self._writing = threading.Lock()

    def __enter__(self) -> Self:
        self.path.touch()
        threading.Thread(target=self._keep_renewing, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.end()

    def renew(self) -> None:
        with self._writing, contextlib.suppress(OSError):
            if not self.has_ended.is_set():
                self.path.touch()
                with self.path.open("r+") as file:
                    file.write(f"{next(self._counts):020}")

    def end(self) -> None:
        with self._writing, contextlib.suppress(OSError):  # then it lapses
            self.has_ended.set()
            self.path.unlink()

    def _keep_renewing(self) -> None:
        while not self.has_ended.wait(_RENEWAL_SECONDS):
            self.renew()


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
        except FileNotFoundError:
            return False
        except OSError:  # a shared disk may fail now and then
            count = self._count
        if count != self._count:
            self._count = count
            self._renewed_at = self._read_at
        if self._read_at <= self._renewed_at + LAPSE_SECONDS:
            return True
        with contextlib.suppress(OSError):  # its client may be dead, and then cannot clear it away
            self._lease.unlink()
        return False
