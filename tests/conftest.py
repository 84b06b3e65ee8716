import gc
import math
import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

import phyloilp as pi
from phyloilp.runtime import descriptions as description
from phyloilp.runtime import limits

# Kernels are compiled when they are called, so that no test depends on the cache or leaves a process behind.
os.environ.setdefault("PHYLOILP_BACKGROUND", "0")

# Many tests start Python anew, and would each compile the whole package first.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

# A shell ignores Ctrl-C in a job that it starts with &, and the tests that press it would wait for ever.
signal.signal(signal.SIGINT, signal.default_int_handler)

# An instance comes from one seed, which there is no sense in shrinking.
_COMMON = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck), "phases": [Phase.generate]}
settings.register_profile("quick", max_examples=80, derandomize=True, **_COMMON)
settings.register_profile("thorough", max_examples=2000, derandomize=False, **_COMMON)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))

ROOT = Path(__file__).parent.parent

# A method runs to its own end after the gap is closed, so that what a test sees of it does not depend on the clock, and
# a reference confirms the bound that closed the gap. tests/runtime/test_closed_gaps.py does without this.
limits.LAST_SECONDS = math.inf


def pytest_collection_finish():
    """The libraries and the tests are a great many objects, which the garbage collector need not go through again."""
    gc.freeze()
    gc.set_threshold(10_000)


@pytest.fixture(scope="session")
def public_data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data is not beside the repository")
    return folder


@pytest.fixture
def file(tmp_path):
    """Writes text or bytes to a file and returns its path."""

    def write(content, name="input"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return str(path)

    return write


@pytest.fixture
def register(monkeypatch):
    """Registers methods that are gone again after the test."""
    monkeypatch.setattr("phyloilp.runtime.registry._METHODS", list(pi.methods()))
    monkeypatch.setattr(description, "_DESCRIPTIONS", list(description._DESCRIPTIONS))

    def add(name, function, family="test", problem=pi.ParsimonyRefinement):
        pi.register(pi.Method(name=name, family=family, problem=problem, summary="", function=function))

    return add
