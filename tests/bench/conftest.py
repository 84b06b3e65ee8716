import json
import time
from pathlib import Path

import pytest

from phyloilp.bench.job import Job
from tests.cli.conftest import phyloilp  # noqa: F401

PLUGIN = '''
import ctypes, os, pathlib, time
import phyloilp as pi

def proper(problem, run):
    run.offer(dict(zip(problem.graph.vertices, (1, 2, 1, 2, 3))))
    run.prove(3)

def lavish(problem, run):
    run.offer({vertex: vertex for vertex in problem.graph.vertices})

def liar(problem, run):
    lavish(problem, run)
    run.prove(5)

def crash(problem, run):
    lavish(problem, run)
    print("last words", flush=True)
    time.sleep(0.3)
    os._exit(7)

def hog(problem, run):
    kept = [b"x" * 2**29]
    ctypes.PyDLL(None).sleep(60)

def hang(problem, run):
    ctypes.PyDLL(None).sleep(60)  # This holds the GIL, so only a kill ends it.

def gated(problem, run):
    """Notes its process and that of its worker, and from seed 2 on waits for a file."""
    folder = pathlib.Path(FOLDER)
    with (folder / "started").open("a") as log:
        print(run.seed, os.getpid(), os.getppid(), file=log)
    while run.seed >= 2 and not (folder / "gate").exists():
        time.sleep(0.02)
    proper(problem, run)

def cheat(problem, run):
    run.offer(dict.fromkeys(problem.graph.vertices, 1))

def picky(problem, run):
    raise pi.NotApplicableError("too round")

for function in (proper, liar, crash, hog, hang, gated, cheat, picky):
    details = {"family": "test", "problem": pi.GraphColoring, "summary": ""}
    pi.register(pi.Method(name=function.__name__, function=function, **details))
'''


@pytest.fixture
def suite(tmp_path, register):
    """Writes a suite on a cycle of five vertices, which needs three colours."""

    def write(settings, instance=""):
        (tmp_path / "plugin.py").write_text(f"FOLDER = {str(tmp_path)!r}\n{PLUGIN}")
        (tmp_path / "cycle.col").write_text("p edge 5 5\ne 1 2\ne 2 3\ne 3 4\ne 4 5\ne 5 1\n")
        cycle = '[[instance]]\nname = "cycle"\ncommand = "color cycle.col"'
        (tmp_path / "suite.toml").write_text(f'plugins = ["plugin.py"]\n{settings}\n{cycle}\n{instance}')
        return tmp_path / "suite.toml"

    return write


UNSOLVED = {"proved": False, "status": "feasible", "outcome": "time"}


def record(instance, method, seconds=1.0, maximize=False, optimum=None, seed=0, **measures):
    limits = {"time_limit": 10, "memory_limit": 1000, "workers": 1, "certify": False, "plugins": ()}
    job = Job(
        group="g", instance=instance, problem="p", maximize=maximize, optimum=optimum, method=method, seed=seed,
        fingerprint=instance, **limits,
    )  # fmt: skip
    usual = {"outcome": "finished", "status": "optimal", "proved": True, "objective": 8, "bound": 8}
    return job.blank_record() | usual | {"seconds": seconds, "peak_megabytes": 50} | measures


def store(records):
    Path("out").mkdir()
    Path("out/records.jsonl").write_text("".join(json.dumps(each) + "\n" for each in records))


def records_in(folder):
    return [json.loads(line) for line in Path(folder, "records.jsonl").read_text().splitlines()]


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return value


def started(folder):
    """The seed, the process and the worker of each run of ``gated``."""
    path = folder / "started"
    return [tuple(map(int, line.split())) for line in path.read_text().splitlines()] if path.exists() else []
