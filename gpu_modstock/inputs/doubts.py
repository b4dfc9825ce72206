"""Notes on a reading come in two kinds. `check` shows them all, and other commands only the doubts."""


class Doubt(str):
    """A note on something that may have made the answer wrong."""

    __slots__ = ()
