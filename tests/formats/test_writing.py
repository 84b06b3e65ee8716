"""Files are written whole, also by several threads at once."""

from concurrent.futures import ThreadPoolExecutor

from phyloilp.formats.writing import write_atomically


def test_threads_that_share_a_folder_keep_their_own_content(tmp_path):
    names = [f"file{number}" for number in range(200)]
    with ThreadPoolExecutor(8) as threads:
        list(threads.map(lambda name: write_atomically(tmp_path / name, name * 1000), names))
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: name * 1000 for name in names}
