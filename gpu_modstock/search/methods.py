"""Which method a `--method` names."""

from ..backends.protocol import Backend
from ..backends.samples import Screening
from ..machine import available_cores
from ..options.search import Settings
from .hybrid import HybridMethod
from .job import Job
from .paper import PaperMethod
from .protocol import DeviceContext, Method

_METHODS: dict[str, Method] = {"hybrid": HybridMethod(), "paper": PaperMethod()}


def method_of(settings: Settings) -> Method:
    return _METHODS[settings.method]


def prepare_and_load(backend: Backend, job: Job, screening: Screening | None = None) -> DeviceContext:
    method = method_of(job.settings)
    return method.load(backend, job, method.prepare(backend, job, available_cores(), screening))
