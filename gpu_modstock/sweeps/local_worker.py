"""A Dask worker of a local cluster, run as a script. When its client is gone, it saves its work and ends.

Dask's own supervisor would end it at once, and would change the client's environment to start it.
"""

import logging
import os
import pickle
import sys
import threading
from typing import Any, NoReturn

from .worker import stop_and_wait

SETTINGS: dict[str, Any] = {
    "distributed.scheduler.worker-ttl": None,
    # Dask always opens an HTTP port, which asks for no credentials. With no routes, it serves nothing.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # These feed a dashboard that is not there, and would take time from the search.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
}
LOOPBACK = "127.0.0.1"

_STANDARD_INPUT = 0


def main(scheduler: str, scratch: str) -> None:
    import asyncio  # every run imports this module, and asyncio is slow to load

    pipe = os.fdopen(_taken_over_input(), "rb")
    security = pickle.load(pipe)
    threading.Thread(target=_end_with_the_client, args=(pipe.fileno(),), daemon=True).start()
    asyncio.run(_serve(scheduler, scratch, security))


async def _serve(scheduler: str, scratch: str, security: Any) -> None:
    import dask
    import distributed

    logging.disable(logging.ERROR)
    dask.config.set(SETTINGS)
    quiet: dict[str, Any] = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
    worker = await distributed.Worker(
        scheduler,
        host=LOOPBACK,
        protocol="tls",
        security=security,
        nthreads=1,
        memory_limit=0,
        local_directory=scratch,
        **quiet,
    )
    await worker.finished()
    _save_and_end()


def _taken_over_input() -> int:
    """Move standard input to a descriptor of our own, and return that.

    On Windows, a library that looks at standard input as it loads would otherwise wait for ever behind a thread's read.
    """
    pipe = os.dup(_STANDARD_INPUT)
    nothing = os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, _STANDARD_INPUT)
    os.close(nothing)
    return pipe


def _end_with_the_client(pipe: int) -> None:
    """Wait until the pipe closes, and then save and end.

    The client holds the other end, and writes nothing after the credentials.
    """
    os.read(pipe, 1)
    _save_and_end()


def _save_and_end() -> NoReturn:
    stop_and_wait()
    sys.stderr.flush()
    os._exit(0)
