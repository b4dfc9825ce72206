"""The command that was typed, changed so that it would work."""

from ..options.definition import flag_of
from ..phrases import as_typed

# The search that found the size may have needed all its time to get there.
_TIME_FACTOR = 2


def command_at_size(typed: list[str], modules: int) -> str:
    words = _split_at_equals(typed)
    for flag in map(flag_of, ("modules", "assemblies")):
        while flag in words:
            del words[words.index(flag) : words.index(flag) + 2]
    if "--time-limit" in words:
        place = words.index("--time-limit") + 1
        words[place] = f"{_TIME_FACTOR * float(words[place]):g}"
    words += ["--modules", str(modules)]
    if "--out" in words and "--force" not in words:
        words.append("--force")  # it holds the run that failed
    return as_typed(*words)


def _split_at_equals(typed: list[str]) -> list[str]:
    """`--flag=value` becomes two words."""
    return [part for word in typed for part in (word.split("=", 1) if word.startswith("--") else [word])]
