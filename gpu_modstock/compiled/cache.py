"""A folder for compiled kernels that works even when the installation and the home folder are read-only."""

import atexit
import contextlib
import os
import shutil
import stat
import tempfile
from functools import cache
from pathlib import Path

import platformdirs

from ..files import try_writing_in


@cache
def cache_folder() -> Path | None:
    """The first writable place, or None if there is none."""
    for folder in (os.environ.get("GPU_MODSTOCK_CACHE"), platformdirs.user_cache_dir("gpu-modstock", appauthor=False)):
        if folder and is_writable(Path(folder)):
            return Path(folder)
    try:
        return _temporary_folder()
    except OSError:
        return None


def is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        try_writing_in(folder)
    except OSError:
        return False
    return True


def _temporary_folder() -> Path:
    if hasattr(os, "getuid"):
        # Cached code is executed, so a folder that another user could have filled will not do.
        folder = Path(tempfile.gettempdir(), f"gpu-modstock-{os.getuid()}")
        if is_writable(folder) and _is_private(folder):
            return folder
    folder = Path(tempfile.mkdtemp(prefix="gpu-modstock-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _is_private(folder: Path) -> bool:
    status = folder.lstat()
    return status.st_uid == os.getuid() and not status.st_mode & (stat.S_IRWXG | stat.S_IRWXO)


def damaged_kernels() -> int:
    """How many of the cached files are cut short. Each is a pickle, which ends in a full stop."""
    folder = cache_folder()
    if folder is None:
        return 0
    damaged = 0
    for path in folder.glob("numba/**/*.nb[ci]"):
        with contextlib.suppress(OSError), path.open("rb") as file:
            file.seek(max(0, path.stat().st_size - 1))
            damaged += file.read() != b"."
    return damaged
