"""On a first run, another process compiles the small kernels into the cache while this one compiles the walk."""

import atexit
import contextlib
import subprocess
import sys
from functools import cache
from pathlib import Path

from ..backends.cpu.hybrid.anneal import anneal
from ..compiled.decorators import is_compiled
from ..machine import available_cores

_REHEARSE = f"import sys; sys.path.insert(0, sys.argv[1]); from {__package__}.rehearsal import rehearse; rehearse()"


@cache
def compile_alongside() -> None:
    if available_cores() == 1 or is_compiled(anneal):
        return
    command = [sys.executable, "-P", "-c", _REHEARSE, str(Path(__file__).parents[2])]
    nowhere = subprocess.DEVNULL
    with contextlib.suppress(OSError):  # this process compiles whatever it does not find
        helper = subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere)
        atexit.register(helper.wait)
        atexit.register(helper.kill)
