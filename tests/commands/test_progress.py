"""The words beside the progress bar."""

import math
from types import SimpleNamespace

import pytest

from gpu_modstock.base.cancellation import Stopwatch
from gpu_modstock.commands.output import _Describer
from gpu_modstock.options.search import Status


@pytest.mark.parametrize(
    ("seconds_passed", "compiling_seconds", "expected"),
    [(30, 0, "0:01:30 left"), (90, 60, "0:01:30 left"), (10, 60, "0:00:00 left")],
)
def test_the_time_left_does_not_count_compiling(monkeypatch, seconds_passed, compiling_seconds, expected):
    describe = _Describer()
    monkeypatch.setattr(Stopwatch, "compiling_seconds", 0.0)
    monkeypatch.setattr("gpu_modstock.base.cancellation.time", SimpleNamespace(perf_counter=lambda: 0.0))
    assert "left" not in describe(Status(0.0, math.nan, 0, 0.0, "searching"))

    monkeypatch.setattr(Stopwatch, "compiling_seconds", compiling_seconds)
    monkeypatch.setattr("gpu_modstock.base.cancellation.time", SimpleNamespace(perf_counter=lambda: seconds_passed))
    assert describe(Status(0.25, math.nan, 0, 0.0, "searching")) == f"searching, {expected}"
