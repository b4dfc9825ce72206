"""Writing files so that a failure or a kill never leaves half of one, and never costs the old one."""

import contextlib
import os
import secrets
import stat
import sys
import time
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import BinaryIO

import platformdirs

from .errors import InputError, StorageError
from .notes import note

PathLike = str | os.PathLike[str]

# On Windows, a virus scanner or an indexer may hold a file for a moment.
_TRIES_WHILE_HELD = 10
_PAUSE_SECONDS = 0.2
_SHARE_READ_WRITE_AND_DELETE = 0b111


def check_output(path: Path, force: bool, inputs: Iterable[PathLike | None] = ()) -> None:
    """Refuse, before any work, an output that exists or cannot be written."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give a file name.")
        if path.exists():
            if any(source is not None and Path(source).exists() and path.samefile(source) for source in inputs):
                raise InputError(f"{path} is also an input. Write to another file.")
            if not path.is_file():
                raise InputError(f"{path} is not a regular file. Give a file name.")
            if not force:
                raise InputError(f"{path} exists. Choose another name, or add --force to replace it.")
        if not path.parent.is_dir():
            raise InputError(f"{path} cannot be written: there is no folder {path.parent}. Make it first.")
        try_writing_in(path.parent)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Choose another place.") from error


def try_writing_in(folder: Path) -> None:
    """Create and remove a file in the folder, to raise an error early if that is not allowed.

    `tempfile` would not do: on Windows it takes the refusal for a name in use, and tries 2^31 others.
    """
    probe = _temporary_name(folder)
    probe.touch(exist_ok=False)
    with contextlib.suppress(OSError):
        probe.unlink()


def _temporary_name(folder: Path) -> Path:
    return folder / f".{secrets.token_hex(8)}.tmp"


def open_replaceable(path: Path) -> BinaryIO:
    """Open a file for reading so that it can still be replaced.

    On Windows, a file that `open` holds can be neither renamed nor removed.
    """
    if sys.platform == "win32":
        import _winapi
        import msvcrt

        access = (_winapi.GENERIC_READ, _SHARE_READ_WRITE_AND_DELETE, _winapi.NULL, _winapi.OPEN_EXISTING)
        handle = _winapi.CreateFile(str(path), *access, 0, _winapi.NULL)
        return os.fdopen(msvcrt.open_osfhandle(handle, os.O_RDONLY | os.O_NOINHERIT), "rb")
    return path.open("rb")


@contextlib.contextmanager
def replacing(path: Path, scratch_folder: Path | None = None, like: Path | None = None) -> Iterator[Path]:
    """Yield a temporary path to write. It takes the place of `path` only once it is whole and on disk.

    It gets the permissions of the file that it replaces, or if there is none, of the file `like`.
    """
    temporary = _temporary_name(scratch_folder or path.parent)
    try:
        model = next((each.stat() for each in (path, like) if each is not None and each.exists()), None)
        if model is not None:
            temporary.touch(mode=0o600)  # private from its first byte
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        if model is not None:
            _copy_permissions(model, temporary)
        _put_in_place(temporary, path)
        _sync_folder(path.parent)
    except OSError as error:
        is_denied = isinstance(error, PermissionError)
        advice = "Close any program that has it open, or" if is_denied else "Free some space or"
        raise StorageError(
            f"{path} could not be written: {error.strerror or error}. {advice} choose another place."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def _copy_permissions(model: os.stat_result, path: Path) -> None:
    mode = stat.S_IMODE(model.st_mode)
    if path.stat().st_gid != model.st_gid:
        try:
            os.chown(path, -1, model.st_gid)
        except OSError:
            mode &= ~stat.S_IRWXG  # those rights were meant for another group
    with contextlib.suppress(OSError):  # some file systems have no permissions
        path.chmod(mode)


def _put_in_place(temporary: Path, path: Path) -> None:
    for tries_left in reversed(range(_TRIES_WHILE_HELD)):
        try:
            _replace(temporary, path)
            return
        except PermissionError:
            if not tries_left:
                raise
            time.sleep(_PAUSE_SECONDS)


def _replace(temporary: Path, path: Path) -> None:
    """Move the temporary file to `path`.

    Windows replaces no open file. But one from `open_replaceable` can be renamed out of the way, and its reader reads
    on.
    """
    try:
        temporary.replace(path)
    except PermissionError:
        if not path.is_file():
            raise
        aside = path.rename(path.with_name(f"{path.name}.{secrets.token_hex(4)}.old"))
        try:
            temporary.replace(path)
        except OSError:
            aside.rename(path)
            raise
        with contextlib.suppress(OSError):
            aside.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")


def _sync_folder(folder: Path) -> None:
    # Windows and some network file systems cannot; the rename is still atomic there.
    with contextlib.suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


@cache
def cache_folder() -> Path | None:
    """Return the folder for compiled kernels, or None if it cannot be written. They are then compiled each time."""
    folder = Path(os.environ.get("GPU_MODSTOCK_CACHE") or platformdirs.user_cache_dir("gpu-modstock", appauthor=False))
    try:
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        try_writing_in(folder)
    except OSError:
        note(
            f"{folder} cannot be written, so kernels are compiled each time. Set GPU_MODSTOCK_CACHE to a folder that "
            "can."
        )
        return None
    return folder


def damaged_kernels() -> int:
    """Count the cached kernels whose files are cut short. Each is a pickle, which ends in a full stop."""
    folder = cache_folder()
    if folder is None:
        return 0
    damaged = 0
    for path in folder.glob("numba/**/*.nb[ci]"):
        with contextlib.suppress(OSError), path.open("rb") as file:
            file.seek(max(0, path.stat().st_size - 1))
            damaged += file.read() != b"."
    return damaged
