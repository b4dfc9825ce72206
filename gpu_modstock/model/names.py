"""Modules as users read and write them."""

from collections.abc import Iterable


def module_text(module: Iterable[str]) -> str:
    """With its components joined by +."""
    return " + ".join(map(quoted, module))


def quoted(name: str, further_marks: Iterable[str] = ()) -> str:
    """In double quotes, if it could be misread."""
    has_a_mark = any(mark in name for mark in ("+", "|", '"', *further_marks))
    is_plain = name == name.strip() and not name.startswith("#") and not has_a_mark
    return name if is_plain else '"' + name.replace('"', '""') + '"'
