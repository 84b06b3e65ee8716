"""The default workers and memory, under control groups that are mocked by files."""

from types import SimpleNamespace

import pytest

import phyloilp as pi
from phyloilp.runtime import machine
from phyloilp.runtime.machine import MEGABYTE

OWN = 100  # Megabytes.


@pytest.fixture
def limits(tmp_path, monkeypatch):
    """On a machine of 64 cores and 64 GB, gives the default workers and megabytes for some files."""
    usage = SimpleNamespace(rss=OWN * MEGABYTE, vms=0)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=2**36))
    monkeypatch.setattr("psutil.Process.memory_info", lambda _: usage)
    monkeypatch.setattr(machine, "_PROCESS", tmp_path)

    def under(groups, mounts, files):
        mounted = str(tmp_path / "mounted groups").replace(" ", r"\040")
        table = "".join(f"30 23 0:26 {root} {mounted}/{folder} rw shared:4 - {kind}\n" for root, folder, kind in mounts)
        (tmp_path / "mountinfo").write_text(f"22 1 8:1 / / rw - ext4 /dev/sda1 rw\n{table}")
        (tmp_path / "cgroup").write_text(groups)
        for name, content in files.items():
            path = tmp_path / "mounted groups" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(f"{content}\n")
        return machine.default_workers(), machine.default_memory() // MEGABYTE

    return under


VERSION_2 = [("/", ".", "cgroup2 cgroup2 rw,nsdelegate")]
VERSION_1 = [("/", "cpu", "cgroup cgroup rw,cpu,cpuacct"), ("/", "memory", "cgroup cgroup rw,memory")]


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({}, (8, 2048)),
        ({"job/step/cpu.max": "max 100000", "job/step/memory.max": "max"}, (8, 2048)),
        ({"job/cpu.max": "100000 100000", "job/memory.max": 500 * MEGABYTE, "job/step/memory.max": "max"}, (1, 200)),
        ({"job/cpu.max": "600000 100000", "job/step/cpu.max": "250000 100000", "other/cpu.max": "1 9"}, (3, 2048)),
        ({"cpu.max": "10000 100000", "job/step/memory.high": 700 * MEGABYTE}, (1, 300)),
        ({"job/memory.max": 50 * MEGABYTE}, (8, 16)),
        ({"job/cpu.max": "", "job/step/cpu.max": "5 0", "job/memory.max": "much"}, (8, 2048)),
    ],
)
def test_the_tightest_group_above_the_process_binds(limits, files, expected):
    assert limits("0::/job/step\n", VERSION_2, files) == expected


def test_other_processes_of_the_group_count_but_cached_files_do_not(limits):
    cached = f"anon 1\nactive_file {100 * MEGABYTE}\ninactive_file {200 * MEGABYTE}"
    files = {"job/memory.max": 1000 * MEGABYTE, "job/memory.current": 900 * MEGABYTE, "job/memory.stat": cached}
    assert limits("0::/job\n", VERSION_2, files) == (8, 200)


def test_version_1_as_slurm_sets_it(limits):
    files = {
        "cpu/cpu.cfs_quota_us": -1,
        "cpu/cpu.cfs_period_us": 100000,
        "cpu/slurm/cpu.cfs_quota_us": 200000,
        "cpu/slurm/cpu.cfs_period_us": 100000,
        "memory/slurm/job/memory.limit_in_bytes": 500 * MEGABYTE,
        "memory/slurm/job/step/memory.limit_in_bytes": 9223372036854771712,
    }
    assert limits("4:memory:/slurm/job/step\n2:cpu,cpuacct:/slurm/job\n0::/\n", VERSION_1, files) == (2, 200)


@pytest.mark.parametrize("path", ["/docker/abc", "/elsewhere", "/docker/abc/../.."])
def test_a_container_sees_its_own_group_as_the_root(limits, path):
    mounts = [("/docker/abc", ".", "cgroup2 cgroup2 rw")]
    assert limits(f"0::{path}\n", mounts, {"cpu.max": "2 1", "memory.max": 300 * MEGABYTE}) == (2, 100)


def test_a_method_gets_the_defaults(limits, register):
    limits("0::/job\n", VERSION_2, {"job/cpu.max": "1 1", "job/memory.max": 500 * MEGABYTE})
    register("ask", lambda _, run: run.record(workers=run.workers, memory=run.memory))
    statistics = pi.solve(pi.ParsimonyRefinement({"a": "A", "b": "C"}), "ask").statistics
    assert (statistics["workers"], statistics["memory"]) == (1, 200 * MEGABYTE)


def test_an_unreadable_list_of_groups_sets_no_limit(limits):
    assert limits("nonsense\n", VERSION_2, {"cpu.max": "1 1"}) == (8, 2048)
