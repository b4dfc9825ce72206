"""KBL, the harness trade's XML exchange format. Each `Module` element is a part, with its expression."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.parsers import expat

from ...errors import InputError
from ...phrases import listing
from ..decoding.grid import clean
from ..doubts import Doubt
from .part_rows import PartRow

_FIELDS = {
    ("Module", "Part_number"): "part",
    ("Module", "Of_family"): "family",
    ("Module", "Module_configuration", "Logistic_control_information"): "expression",
    ("Module", "Module_configuration", "Configuration_type"): "kind",
}
# Such parts follow from a list of other modules, and not from option codes.
_MODULE_LIST = "module list"
# What the trade's tools write for an empty field.
_NULL = "/NULL"


def is_xml(data: bytes) -> bool:
    """In UTF-8 or UTF-16, with or without a byte-order mark."""
    start = data[:256].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return (
        re.match(rb"<(\?xml|!--|!DOCTYPE|[\w:]*KBL|\w+:\w+[\s>]|\w+\s+[\w:]+=|\w+>\s*<)", start, re.IGNORECASE)
        is not None
    )


def kbl_rows(data: bytes, path: Path, notes: list[str]) -> list[PartRow]:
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
    if "kbl" not in reader.root.casefold() and not any(module.get("part") for module in reader.modules):
        kind = "VEC" if reader.root == "VecContent" else f"XML whose root is {reader.root!r}"
        raise InputError(f"{path} is {kind}, which is not read. Give a KBL file with modules, or a table.")
    rows = list(reader.rows())
    if not rows:
        raise InputError(f"{path} has no Module element with option codes. Give a KBL file with some, or a table.")
    if reader.completions:
        notes.append(
            Doubt(
                f"Left out the completion parts of {listing(map(repr, reader.completions))}, whose configuration is a "
                "module list: they follow from other modules, and not from codes. Their operations are not counted."
            )
        )
    return rows


class _Reader:
    """Expat expands an entity only if one is declared, and a declaration is refused."""

    def __init__(self, path: Path) -> None:
        self.modules: list[dict[str, Any]] = []
        self.completions: list[str] = []
        self.root = ""
        self._configuration = ""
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
            if module.get("kind", "").casefold() == _MODULE_LIST:
                self.completions.append(module["part"])
            else:
                yield PartRow(module["part"], module.get("expression", ""), module["place"], module.get("family", ""))

    @property
    def _place(self) -> str:
        return f"{self._path}, line {self.parser.CurrentLineNumber}"

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._open.append(tag.rpartition(":")[2])
        self._text.clear()
        self.root = self.root or self._open[0]
        if self._open[-1] == "Module_configuration":
            self._configuration = attributes.get("id", self._place)
        if self._open[-1] == "Module":
            self.modules.append({"place": self._place})

    def _end(self, _tag: str) -> None:
        name = _FIELDS.get(tuple(self._open[-2:])) or _FIELDS.get(tuple(self._open[-3:]))
        if name is not None:
            self.modules[-1][name] = self._field()
        elif self._open[-1] == "Configuration_type" and self._field().casefold() == _MODULE_LIST:
            self.completions.append(self._configuration)
        if name == "expression":
            self.modules[-1]["place"] = self._place
        self._open.pop()

    def _field(self) -> str:
        text = clean("".join(self._text))
        return "" if text == _NULL else text

    def _refuse_entity(self, name: str, *_details: object) -> None:
        raise InputError(
            f"{self._place}: the XML entity {name!r} is not expanded here. Write its text out in its place."
        )
