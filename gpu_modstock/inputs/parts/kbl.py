"""KBL, the harness trade's XML exchange format. Each `Module` element is a part, with its expression."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.parsers import expat

from ...errors import InputError
from ..decoding.grid import clean
from .part_rows import PartRow

_PART_NUMBER = ["Module", "Part_number"]
_EXPRESSION = ["Module", "Module_configuration", "Logistic_control_information"]
# What the trade's tools write for an empty field.
_NULL = "/NULL"


def is_xml(data: bytes) -> bool:
    """In UTF-8 or UTF-16, with or without a byte-order mark."""
    start = data[:256].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return re.match(rb"<(\?xml|!--|!DOCTYPE|[\w:]*KBL)", start, re.IGNORECASE) is not None


def kbl_rows(data: bytes, path: Path) -> list[PartRow]:
    reader = _Reader(path)
    try:
        reader.parser.Parse(data, True)
    except expat.ExpatError as error:
        raise InputError(
            f"{path}, line {error.lineno}, column {error.offset + 1}: this is not well-formed XML "
            f"({expat.ErrorString(error.code)}). Export the KBL file again."
        ) from error
    except (LookupError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path} is in an encoding that cannot be read ({error}). Export it as UTF-8.") from error
    if not reader.modules:
        raise InputError(f"{path} is XML, but has no Module element. Give a KBL file with modules, or a table.")
    return list(reader.rows())


class _Reader:
    """Expat expands an entity only if one is declared, and a declaration is refused."""

    def __init__(self, path: Path) -> None:
        self.modules: list[dict[str, Any]] = []
        self._path = path
        self._open: list[str] = []
        self._text: list[str] = []
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._text.append
        self.parser.EntityDeclHandler = self._refuse_entity
        self.parser.SkippedEntityHandler = self._refuse_entity

    def rows(self) -> Iterator[PartRow]:
        for module in self.modules:
            if not module.get("part"):
                raise InputError(f"{module['place']}: this Module has no Part_number. Give it one.")
            yield PartRow(module["part"], module.get("expression", ""), module["place"])

    @property
    def _place(self) -> str:
        return f"{self._path}, line {self.parser.CurrentLineNumber}"

    def _start(self, tag: str, _attributes: dict[str, str]) -> None:
        self._open.append(tag.rpartition(":")[2])
        self._text.clear()
        if self._open[-1] == "Module":
            self.modules.append({"place": self._place})

    def _end(self, _tag: str) -> None:
        if self._open[-len(_PART_NUMBER) :] == _PART_NUMBER:
            self.modules[-1]["part"] = self._field()
        elif self._open[-len(_EXPRESSION) :] == _EXPRESSION:
            self.modules[-1].update(expression=self._field(), place=self._place)
        self._open.pop()

    def _field(self) -> str:
        text = clean("".join(self._text))
        return "" if text == _NULL else text

    def _refuse_entity(self, name: str, *_details: object) -> None:
        raise InputError(
            f"{self._place}: the XML entity {name!r} is not expanded here. Write its text out in its place."
        )
