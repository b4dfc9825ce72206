"""Turn a file into bytes, bytes into text, and a TOML file into its values."""

import contextlib
import csv
import gzip
import io
import re
import tomllib
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..base import limits
from ..base.errors import InputError
from ..base.text import listing

# Reading in pieces lets a file past the limit be refused before it fills the memory.
_BATCH_BYTES = 2**24
ENCODING_NOTE = "Read the text as "
_TOO_LARGE = f"over the limit of {limits.UNPACKED_BYTES // 2**30} GiB. Drop unused columns, or add up equal orders"


def read_bytes(path: Path) -> bytes:
    """Return the file's content, unpacked if it is gzipped or is the one file in a zip archive."""
    try:
        if path.is_file() and path.stat().st_size > limits.UNPACKED_BYTES:
            raise InputError(f"{path} is {_TOO_LARGE}.")
        with path.open("rb") as file:
            data = file.read() if path.is_file() else _read_bounded(file, path)
        if data.startswith(b"\x1f\x8b"):
            _check_gzip_size(data, path)
            data = gzip.decompress(data)
        elif data.startswith(b"PK\x03\x04"):
            data = _only_member(data, path)
    except FileNotFoundError as error:
        raise InputError(f"{path} does not exist. Check the name and the folder.") from error
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a damaged or truncated gzip file ({error}). Copy it again.") from error
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Give a readable file.") from error
    if not data.strip():
        raise InputError(f"{path} is empty. Give a file with at least one line.")
    return data


def _only_member(data: bytes, path: Path) -> bytes:
    """Unpack the one file in a zip archive. A workbook is a zip archive too, and stays as it is."""
    if not zipfile.is_zipfile(io.BytesIO(data)):
        return data
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
                return data
            names = [name for name in archive.namelist() if not re.search(r"/$|(^|/)(__MACOSX/|\.)", name)]
            if len(names) != 1:
                raise InputError(
                    f"{path} is a zip archive of {len(names)} files ({listing(names)}). Unpack the one table."
                )
            check_zip_size(data, path)
            return archive.read(names[0])
    except (zipfile.BadZipFile, RuntimeError, zlib.error, EOFError) as error:
        raise InputError(f"{path} is a zip archive that cannot be opened ({error}). Unpack it yourself.") from error


def check_zip_size(data: bytes, path: Path) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_unpacked_size(sum(member.file_size for member in archive.infolist()), path)


def check_unpacked_size(size: int, path: Path) -> None:
    if size > limits.UNPACKED_BYTES:
        raise InputError(f"{path} unpacks to a size {_TOO_LARGE}.")


def _check_gzip_size(data: bytes, path: Path) -> None:
    # Deflate packs at most 1,032 to 1. The size that the file states wraps at 4 GiB, so count instead.
    if len(data) * 1032 > limits.UNPACKED_BYTES:
        size = 0
        with gzip.open(io.BytesIO(data)) as unpacked:
            while batch := unpacked.read(_BATCH_BYTES):
                size += len(batch)
                check_unpacked_size(size, path)


def _read_bounded(stream: io.BufferedIOBase, path: Path) -> bytes:
    batches = []
    while batch := stream.read(_BATCH_BYTES):
        batches.append(batch)
        check_unpacked_size(len(batches) * _BATCH_BYTES, path)
    return b"".join(batches)


def as_utf8(data: bytes, path: Path, encoding: str | None, notes: list[str]) -> bytes:
    """Return the text in UTF-8, which is the most compact form in which to hold a large file."""
    import chardet

    data = data.rstrip(b"\x1a")  # old exports end in Ctrl-Z
    encoding = (
        encoding or chardet.detect(data, encoding_era=chardet.EncodingEra.MODERN_WEB, max_bytes=len(data))["encoding"]
    )
    try:
        text = data.decode(encoding) if encoding else "\0"
    except LookupError as error:
        raise InputError(f"--encoding {encoding!r} is unknown. Try utf-8, utf-16 or cp1252.") from error
    except UnicodeError as error:
        raise InputError(f"{path} is not valid {encoding} ({error}). Give its --encoding.") from error
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Give CSV, TSV, xlsx or Parquet, or the --encoding if it is text.")
    notes.append(f"{ENCODING_NOTE}{encoding}.")
    # Files that were joined have byte-order marks in the middle.
    return text.replace("\ufeff", "").encode()


@contextlib.contextmanager
def long_cells() -> Iterator[None]:
    """Raise the csv module's limit for a while, since a cell may list thousands of wires.

    The limit is the whole process's, so it is put back.
    """
    before = csv.field_size_limit(limits.CELL_CHARACTERS)
    try:
        yield
    finally:
        csv.field_size_limit(before)


def read_toml(path: Path) -> dict[str, Any]:
    text = as_utf8(read_bytes(path), path, None, []).decode()
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Correct it; numbers take a decimal point, and no unit."
        ) from error
