"""Which method a `--method` names."""

from ..options.search import Settings
from .hybrid import HybridMethod
from .paper import PaperMethod
from .protocol import Method

_METHODS: dict[str, Method] = {"hybrid": HybridMethod(), "paper": PaperMethod()}


def method_of(settings: Settings) -> Method:
    return _METHODS[settings.method]
