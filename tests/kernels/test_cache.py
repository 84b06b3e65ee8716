"""What a kernel's key depends on, and that a cache in any state costs only time."""

import errno
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from phyloilp.kernels import cache, dispatch, keys
from phyloilp.kernels.catalog import all_kernels

PARTS = """
STEP, TABLE, OTHER = 1, np.array([0, 10]), 5

@fused
def stepped(number: int) -> int:
    return number + STEP
"""
KERNEL = '''
import parts_on_trial as parts
from parts_on_trial import TABLE, stepped

@kernel
def f(number: int, into: Words) -> int:
    """One line."""
    into[0] = count_bits(number) + parts.OTHER
    return stepped(number) + TABLE[1]
'''


@pytest.fixture
def kernel(module, folder):
    def make(old="", new=""):
        module(PARTS.replace(old, new), "parts_on_trial")
        return module(KERNEL.replace(old, new)).f

    return make


def call(kernel):
    """The outcome, and whether it had to be compiled."""
    into = np.zeros(1, np.int64)
    return kernel(3, into), int(into[0]), kernel in dispatch.compiled_here


def test_a_changed_constant_of_another_file_is_compiled_anew(kernel):
    assert [call(kernel()), call(kernel())] == [(14, 7, True), (14, 7, False)]
    assert call(kernel("= 1,", "= 2,")) == (15, 7, True)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("= 1,", "= 1.0,"),
        ("10]", "11]"),
        (", 5", ", 6"),
        ("number + STEP", "number - STEP"),
        ("@fused", "@called"),
        ("count_bits", "lowest_bit"),
        ("Words)", "Words2D)"),
        ("TABLE[1]", "TABLE[0]"),
    ],
)
def test_the_key_follows_all_that_a_kernel_uses(kernel, old, new):
    assert kernel().key != kernel(old, new).key


def test_the_key_ignores_paths_lines_docstrings_and_other_code(kernel):
    changes = [("", ""), ("@kernel", "# Note\n\n@kernel"), ("One line", "Two"), ("@fused", "UNUSED = 1\n@fused")]
    assert len({kernel(*change).key for change in changes}) == 1


@pytest.mark.parametrize(
    ("target", "value"),
    [
        ("llvmlite.binding.get_host_cpu_name", lambda: "another"),
        ("llvmlite.binding.get_process_triple", lambda: "another"),
        ("numpy.__version__", "0"),
        ("phyloilp.kernels.keys._source", lambda _: b"mended"),
        ("os.environ", {"NUMBA_CPU_FEATURES": "-avx2"}),
    ],
)
def test_the_key_follows_the_processor_and_the_compilers(monkeypatch, target, value):
    before = keys.toolchain()
    monkeypatch.setattr(target, value)
    assert keys.toolchain.__wrapped__() != before


def test_keys_are_the_same_in_another_process():
    script = "from phyloilp.kernels.catalog import all_kernels; print(*(each.key for each in all_kernels()))"
    printed = subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": "5"})
    assert printed.decode().split() == [each.key for each in all_kernels()]


def test_a_damaged_or_misplaced_file_is_a_miss(kernel, folder):
    call(kernel())
    (file,) = folder.glob("*.kernel")
    whole = file.read_bytes()
    for damaged in (b"", whole[:20], whole[:-1], whole[:500] + bytes([whole[500] ^ 1]) + whole[501:]):
        file.write_bytes(damaged)
        assert not kernel().is_stored()
    other = kernel("= 1,", "= 2,")
    (folder / f"{other.key}.kernel").write_bytes(whole)
    assert [call(other), call(kernel()), call(kernel())] == [(15, 7, True), (14, 7, True), (14, 7, False)]


def test_a_full_disk_is_a_miss_and_leaves_nothing(kernel, folder, monkeypatch):
    write = Path.write_bytes

    def write_some(path, content):
        write(path, content[:100])
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(Path, "write_bytes", write_some)
    assert (call(kernel()), list(folder.iterdir())) == ((14, 7, True), [])


def test_readers_never_see_half_of_what_is_written(folder):
    contents = [bytes([number]) * 300_000 for number in range(4)]
    cache.write("key", contents[0])
    with ThreadPoolExecutor(4) as threads:
        seen = set(threads.map(lambda content: cache.write("key", content) and cache.read("key"), contents * 20))
    assert seen <= set(contents)


def test_a_private_temporary_folder_stands_in_for_one_that_cannot_be_written(folder):
    folder.rmdir()
    folder.touch()
    spare = cache.write("key", b"code")
    assert (spare.parent.name, cache.read("key"), cache.writable_folder()) == ("temporary", b"code", spare)
    spare.chmod(0o777)
    assert (cache.read("key"), cache.write("key", b"code"), cache.writable_folder()) == (None, None, None)


def test_the_variables_that_move_the_cache(monkeypatch):
    for name in ("PHYLOILP_CACHE_DIR", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, f"/{name}")
    for name, below in (("PHYLOILP_CACHE_DIR", ""), ("NUMBA_CACHE_DIR", "phyloilp"), ("XDG_CACHE_HOME", "phyloilp")):
        assert cache.chosen_folder() == Path("/", name, below)
        monkeypatch.delenv(name)
    assert cache.chosen_folder().is_relative_to(Path.home())


def test_arrays_that_were_not_declared_get_code_of_their_own(kernel):
    into = np.zeros(4, np.int32)
    with pytest.warns(dispatch.UndeclaredArraysWarning):
        kernel()(3, into[1::2])
    assert into.tolist() == [0, 7, 0, 0]


def test_stored_code_allocates_draws_raises_and_returns_arrays_in_a_process_without_numba(folder):
    (folder / "trial.py").write_text("""
import sys
import numpy as np
from phyloilp.kernels.lanes import Words, kernel

@kernel
def drawn(size: int, scale: float) -> float:
    np.random.seed(1)
    return np.exp(scale) + len(np.zeros(size)) + np.random.randint(1000)

@kernel
def made(size: int) -> Words:
    return np.zeros(size, np.int64)

print("numba" in sys.modules, drawn(5, 0.0), "numba" in sys.modules, made(2), end=" ")
try:
    made(-1)
except ValueError as error:
    print(error)
""")
    first, second = (subprocess.check_output([sys.executable, folder / "trial.py"], text=True) for _ in range(2))
    expected = f"False {6.0 + np.random.RandomState(1).randint(1000)} True [0 0] negative dimensions not allowed\n"
    assert (first, second) == (expected, expected.replace("True", "False"))


@pytest.mark.parametrize("broken", ["compiler._private_options", "compiler._with_machine_code"])
def test_numbas_public_way_serves_if_its_private_parts_fail(kernel, monkeypatch, broken):
    with monkeypatch.context() as patch:
        patch.setattr(f"phyloilp.kernels.{broken}", None)
        with pytest.warns(RuntimeWarning, match="is not built as phyloilp expects"):
            publicly = call(kernel())
    assert publicly == call(kernel())


def test_a_kernel_that_cannot_be_loaded_is_compiled(kernel, monkeypatch):
    expected = call(kernel())
    monkeypatch.setattr("phyloilp.kernels.loading._runtime", lambda: 1 / 0)
    assert call(kernel()) == expected
