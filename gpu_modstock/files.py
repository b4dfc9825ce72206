"""Writing files so that a failure or a kill never leaves half of one, and never costs the old one."""

import contextlib
import os
import secrets
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from .errors import InputError, StorageError

PathLike = str | os.PathLike[str]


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
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Choose another place.") from error


@contextlib.contextmanager
def replacing(path: Path, scratch_folder: Path | None = None) -> Iterator[Path]:
    """Yields a temporary path to write. It takes the place of `path` only once it is whole and on disk."""
    temporary = (scratch_folder or path.parent) / f".{secrets.token_hex(8)}.tmp"
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(path)
        _sync_folder(path.parent)
    except OSError as error:
        raise StorageError(
            f"{path} could not be written: {error.strerror or error}. Free some space or choose another place."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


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
