"""TOML files, however they were saved."""

import tomllib
from pathlib import Path
from typing import Any

from ...errors import InputError
from ..decoding.text import as_utf8, read_bytes


def read_toml(path: Path) -> dict[str, Any]:
    text = as_utf8(read_bytes(path), path, None, []).decode()
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Correct it; numbers take a decimal point, and no unit."
        ) from error
