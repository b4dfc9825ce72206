"""From a file to its bytes, and from bytes to text."""

import codecs
import contextlib
import csv
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

from ... import limits
from ...errors import InputError
from ...phrases import listing
from ..doubts import Doubt

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp932",
    "gb18030",
    "cp949",
    "big5",
]
# Reading in pieces lets a file past the limit be refused before it fills the memory.
_BATCH_BYTES = 2**24
# Enough to tell UTF-16 by its zeros.
_SAMPLE_BYTES = 4096
_NOT_IN_CP1252 = {0x81, 0x8D, 0x8F, 0x90, 0x9D}
_TOO_LARGE = f"over the limit of {limits.UNPACKED_BYTES // 2**30} GiB. Drop unused columns, or add up equal orders"


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked if it is gzipped, or is the one file in a zip archive."""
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
    """A workbook is a zip archive too, and stays as it is."""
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
    """The text, re-encoded. UTF-8 is the most compact form in which to hold a large file."""
    encoding = encoding or _declared_encoding(data)
    if encoding is None:
        try:
            _check_utf8(data)
        except UnicodeDecodeError as error:
            _check_not_damaged_utf8(data, path, error.start)
            encoding = _guess_code_page(data)
            notes.append(
                Doubt(f"{path} is not UTF-8 and was read as {encoding}. If names look wrong, give --encoding.")
            )
    if encoding is not None:
        try:
            data = data.decode(encoding).encode()
        except LookupError as error:
            raise InputError(f"--encoding {encoding!r} is unknown. Try utf-8, utf-16 or cp1252.") from error
        except UnicodeError as error:
            raise InputError(f"{path} is not valid {encoding} ({error}). Give its --encoding.") from error
    if b"\0" in data:
        raise InputError(f"{path} is not a text file. Give CSV, TSV, xlsx or Parquet, or the --encoding if it is text.")
    # Files that were joined have marks in the middle, and old exports end in Ctrl-Z.
    return data.replace(codecs.BOM_UTF8, b"").rstrip(b"\x1a")


def _check_utf8(data: bytes) -> None:
    if not data.isascii():  # which is far quicker
        data.decode()


def _declared_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # In UTF-16 with no mark, the high byte of most characters is zero, and the low byte hardly ever.
    start = data[:_SAMPLE_BYTES]
    even_zeros = start[::2].count(0)
    odd_zeros = start[1::2].count(0)
    fewer, more = sorted([even_zeros, odd_zeros])
    if more > len(start) // 8 and more > 8 * fewer:
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    return None


def _check_not_damaged_utf8(data: bytes, path: Path, first_bad: int) -> None:
    """A code page seldom makes valid UTF-8 by chance, so mostly valid text is UTF-8 with something else mixed in."""
    text = data[:_BATCH_BYTES].decode(errors="replace")
    invalid = text.count("\ufffd")
    valid_beyond_ascii = len(text) - len(text.encode("ascii", "ignore")) - invalid
    if valid_beyond_ascii >= max(invalid, 1):
        line = data.count(b"\n", 0, first_bad) + 1
        raise InputError(
            f"{path}, line {line} is not UTF-8, and other text in the file is. Retype it, or give --encoding."
        )


def _guess_code_page(data: bytes) -> str:
    import charset_normalizer

    sample = b"\n".join(line for line in data[:_BATCH_BYTES].splitlines() if not line.isascii())[: 2**16]
    matches = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES)
    best = matches.best()
    # A few accented letters fit many code pages equally well, and the Western one is by far the commonest.
    runs_of_high_bytes = any(min(sample[at : at + 4]) > 127 for at in range(len(sample) - 3))
    western = not runs_of_high_bytes and not set(sample) & _NOT_IN_CP1252
    if western and (best is None or any("cp1252" in match.could_be_from_charset for match in matches)):
        return "cp1252"
    return best.encoding if best else "latin-1"


@contextlib.contextmanager
def long_cells() -> Iterator[None]:
    """A cell may list thousands of wires. The csv module's limit is the whole process's, so it is put back."""
    before = csv.field_size_limit(limits.CELL_CHARACTERS)
    try:
        yield
    finally:
        csv.field_size_limit(before)
