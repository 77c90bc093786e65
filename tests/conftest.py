import gc
import io
import os
import sys

import pytest
from hypothesis import HealthCheck, settings

from golemmp._kernel import budget
from golemmp._solve import one_call, progress

# Seeded and quick by default. GOLEMMP_EXAMPLES=2000 searches afresh, and for longer.
examples = os.environ.get("GOLEMMP_EXAMPLES")
settings.register_profile(
    "golemmp",
    max_examples=int(examples or 40),
    derandomize=not examples,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("golemmp")


def pytest_collection_finish():
    """Else the garbage collector takes a quarter of mpmath's time, searching all test modules."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(autouse=True)
def cold_kernel(monkeypatch):
    """What one test has spent or loaded must not change the route of the next."""
    monkeypatch.setattr(budget, "LEDGER", budget.Ledger())
    one_call.call_for.cache_clear()


@pytest.fixture(params=["never", "always"], ids=["numpy", "kernel"])
def kernels(request, monkeypatch):
    """Runs a test without the extra `fast`, and with it."""
    if request.param == "always":
        pytest.importorskip("numba")
    monkeypatch.setenv("GOLEMMP_KERNELS", request.param)
    return request.param == "always"


@pytest.fixture
def progress_stream(monkeypatch):
    """Replaces standard error by a stream that is a terminal or not, where bars show at once."""

    def install(terminal):
        stream = io.StringIO()
        stream.isatty = lambda: terminal
        monkeypatch.setattr(sys, "stderr", stream)
        monkeypatch.setattr(progress, "_PROGRESS_DELAY", 0)
        return stream

    return install
