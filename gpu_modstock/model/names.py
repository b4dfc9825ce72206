"""Modules as users read and write them."""

from collections.abc import Iterable


def module_text(module: Iterable[str]) -> str:
    """A module as a line of a stock file. Names that could be misread are quoted."""

    def quoted(name: str) -> str:
        plain = name == name.strip() and not name.startswith("#") and not any(mark in name for mark in '+|"')
        return name if plain else '"' + name.replace('"', '""') + '"'

    return " + ".join(map(quoted, module))
