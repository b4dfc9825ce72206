"""A sweep's JSON files, each with a format, a version and a checksum."""

import json
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from ..errors import InputError
from ..files import write_text

_Parsed = TypeVar("_Parsed")


@dataclass(frozen=True)
class JsonFormat:
    name: str
    version: int
    description: str

    def write(self, path: Path, values: dict[str, Any]) -> None:
        content = {"format": self.name, "format_version": self.version, **values}
        write_text(path, json.dumps(content | {"checksum": _checksum(content)}, indent=1) + "\n")

    def read(self, path: Path, parse: Callable[[dict[str, Any]], _Parsed], repair: str) -> _Parsed:
        try:
            content = json.loads(path.read_bytes())
            if content["format"] != self.name:
                raise ValueError("another format")
            if (version := int(content["format_version"])) <= self.version:
                if content.pop("checksum", None) not in (None, _checksum(content)):
                    raise ValueError("it does not match its checksum")
                return parse(content)
        except FileNotFoundError:
            raise
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path} is damaged, or not {self.description} ({error}). {repair}") from error
        raise InputError(
            f"{path} has format version {version}, and this gpu-modstock reads up to {self.version}. Upgrade."
        )


def _checksum(content: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(content).encode())
