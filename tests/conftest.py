import itertools
import os
import time
from types import SimpleNamespace

# Test workers already fill the cores, and one thread keeps rounding the same everywhere.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "agg")

import pytest
from hypothesis import HealthCheck, settings

import srfref
from srfref.oracle.suite import shrinking
from srfref.path import search
from srfref.support import limits
from srfref.tables.selection import clock

common = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=200, derandomize=True, **common)
settings.register_profile("long", max_examples=21_000, derandomize=True, **common)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def steady_clock(monkeypatch):
    """The clock of every time limit moves ten microseconds when it is read, so no test depends on the machine."""
    start, readings = time.time(), itertools.count()

    def now():
        return start + next(readings) * 1e-5

    monkeypatch.setattr(clock, "now", now)
    for module in (limits, search, shrinking):
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=now, time=now))


@pytest.fixture
def register():
    """Register plugins for one test."""
    registered = []

    def add(plugin, name=None):
        srfref.plugins.register(plugin, name)
        registered.append(plugin)

    yield add
    for plugin in registered:
        srfref.plugins.unregister(plugin)
