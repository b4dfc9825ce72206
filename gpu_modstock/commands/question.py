"""At a terminal, ask which reading of a file is right."""

import shlex
import sys

from ..errors import SuggestedReading, UnclearInputError
from .command import AS_JSON
from .output import say


def can_ask() -> bool:
    return not AS_JSON.get(False) and all(stream and stream.isatty() for stream in (sys.stdin, sys.stderr))


def chosen_reading(unclear: UnclearInputError) -> SuggestedReading:
    """Raises the error itself if the user takes none."""
    choices = {str(number): reading for number, reading in enumerate(unclear.readings, 1)}
    say(unclear.cause)
    for number, reading in choices.items():
        say(f"  {number}) {shlex.join(reading.flags)}\n      gives {reading.outcome}")
    while True:
        print(f"Which reading is right? [{', '.join(choices)}, or q for none] ", end="", file=sys.stderr, flush=True)
        line = sys.stdin.readline()
        answer = line.strip().casefold()
        if answer in choices:
            return choices[answer]
        if answer == "q" or not line:
            say("")
            raise unclear
