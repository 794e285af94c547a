import os

# Test workers already fill the cores, and one thread keeps rounding the same everywhere.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "agg")

import pytest
from hypothesis import HealthCheck, settings

import srfref

common = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=200, derandomize=True, **common)
settings.register_profile("long", max_examples=21_000, derandomize=True, **common)
settings.load_profile("quick")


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
