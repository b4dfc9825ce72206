"""KBL, the harness trade's XML exchange format. Each `Module` element is a part, with its expression."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.parsers import expat

from ...errors import InputError
from ...phrases import listing
from ..ambiguity import Ambiguity
from ..decoding.grid import clean
from .part_rows import PartRow

_FIELDS: dict[tuple[str, ...], str] = {
    ("Module", "Part_number"): "part",
    ("Module", "Of_family"): "family",
    ("Module_configuration", "Logistic_control_information"): "expression",
    ("Module_configuration", "Configuration_type"): "kind",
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


def kbl_rows(data: bytes, path: Path, module_lists: str | None, notes: list[str]) -> list[PartRow]:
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
    lists = [module for module in reader.modules if module.get("kind", "").casefold() == _MODULE_LIST]
    rows = {
        module["id"]: _row_of(module) for module in reader.modules if module["tag"] == "Module" and module not in lists
    }
    if not rows:
        raise InputError(f"{path} has no Module element with option codes. Give a KBL file with some, or a table.")
    named = listing(repr(module.get("part") or module["id"]) for module in lists)
    if lists and module_lists is None:
        raise Ambiguity(
            f"{path}: {named} follow from a module list, and not from option codes. Give --module-lists any if each is "
            "fitted where any module of its list is, or --module-lists skip to leave them out.",
            [{"module_lists": "any"}, {"module_lists": "skip"}],
        )
    if lists and module_lists == "skip":
        notes.append(f"Left out the parts that follow from a module list: {named}.")
        return list(rows.values())
    return [*rows.values(), *(row for module in lists for row in _rows_of_a_list(module, rows))]


def _row_of(module: dict[str, str]) -> PartRow:
    if not module.get("part"):
        raise InputError(f"{module['place']}: this Module has no Part_number. Give it one.")
    return PartRow(module["part"], module.get("expression", ""), module["place"], module.get("family", ""))


def _rows_of_a_list(module: dict[str, str], rows: dict[str, PartRow]) -> Iterator[PartRow]:
    """Yield a row for each module of the list. A part with several rows is fitted if any of them holds."""
    for listed in module.get("expression", "").split():
        if listed not in rows:
            raise InputError(
                f"{module['place']}: the module list names {listed!r}, which is no Module with option codes."
            )
        yield PartRow(module.get("part") or module["id"], rows[listed].expression, module["place"])


class _Reader:
    """Expat expands an entity only if one is declared, and a declaration is refused."""

    def __init__(self, path: Path) -> None:
        self.modules: list[dict[str, Any]] = []
        self.root = ""
        self._path = path
        self._open: list[str] = []
        self._text: list[str] = []
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._text.append
        self.parser.EntityDeclHandler = self._refuse_entity
        self.parser.SkippedEntityHandler = self._refuse_entity

    @property
    def _place(self) -> str:
        return f"{self._path}, line {self.parser.CurrentLineNumber}"

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._open.append(tag.rpartition(":")[2])
        self._text.clear()
        self.root = self.root or self._open[0]
        # A configuration outside any module is that of completion parts, such as the tape around several modules.
        if self._open[-1] == "Module" or (self._open[-1] == "Module_configuration" and "Module" not in self._open):
            self.modules.append(
                {"place": self._place, "id": attributes.get("id", f"{len(self.modules)}"), "tag": self._open[-1]}
            )

    def _end(self, _tag: str) -> None:
        name = _FIELDS.get(tuple(self._open[-2:]))
        if name is not None:
            self.modules[-1][name] = self._field()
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
