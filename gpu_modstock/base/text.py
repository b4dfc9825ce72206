"""Small parts of sentences, for errors, notes and results."""

import difflib
import re
import shlex
import sys
from collections.abc import Iterable

# Of difflib's similarity, from 0 to 1. Below this, a name is no likely misspelling.
_LEAST_SIMILARITY = 0.5
_NEAR_SIMILARITY = 0.7
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_HALF_A_CHARACTER = re.compile("[\ud800-\udfff]")


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known name, or else lists a few."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=_LEAST_SIMILARITY)
    if nearest:
        return f"Did you mean {by_folded[nearest[0]]!r}?"
    return f"Choose from: {listing(by_folded.values())}."


def near_name(name: str, known: Iterable[str]) -> str:
    """Return "(did you mean ...?)" for a name that may be misspelt, or nothing.

    Such a name may well be right, so the likeness must be close.
    """
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=_NEAR_SIMILARITY)
    return f" (did you mean {by_folded[nearest[0]]!r}?)" if nearest else ""


def listing(names: Iterable[str], most: int = 8) -> str:
    """Join the first few names with commas, and say how many more there are."""
    names = list(names)
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 3] + "..."


def printable(text: str) -> str:
    """Replace the undecodable bytes of a file's name, which pages and figures cannot hold.

    Text that is fine keeps its class.
    """
    return _HALF_A_CHARACTER.sub("\N{REPLACEMENT CHARACTER}", text) if _HALF_A_CHARACTER.search(text) else text


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def assemblies(count: int) -> str:
    return f"{count:,} {'assembly' if count == 1 else 'assemblies'}"


def percent(share: float) -> str:
    """Format a share as a percentage to two decimals. More are used if it would otherwise read as 0% or 100%."""
    decimals = 2
    while 0 < share < 1 and round(100 * share, decimals) in (0, 100):
        decimals += 1
    return f"{100 * share:.{decimals}f}".rstrip("0").rstrip(".") + "%"


def setting_text(value: object) -> str:
    """Format a setting's value as the help writes it."""
    if isinstance(value, bool):
        return "on" if value else "off"
    return "not given" if value is None else str(value)


def as_typed(*words: str) -> str:
    """Join words into a command, quoted for the system's shell.

    cmd.exe knows only double quotes, and PowerShell takes those too.
    """
    if sys.platform != "win32":
        return shlex.join(words)
    return " ".join(word if re.fullmatch(r"[\w.:/\\=+-]+", word) else _in_double_quotes(word) for word in words)


def _in_double_quotes(word: str) -> str:
    """Quote a word for Windows, where backslashes are doubled only before a quotation mark."""
    return '"' + re.sub(r'(\\*)("|$)', lambda found: 2 * found[1] + 2 * found[2], word) + '"'


def as_cell_text(text: str) -> str:
    """Return the text with a ' in front, if a spreadsheet would otherwise take it for a formula."""
    return "'" + text if text.startswith(_FORMULA_STARTS) else text


def from_cell_text(text: str) -> str:
    """Undo `as_cell_text`."""
    return text[1:] if text.startswith("'") and text[1:].startswith(_FORMULA_STARTS) else text
