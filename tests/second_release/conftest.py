from pathlib import Path

import pytest

from tests.conftest import ROOT


@pytest.fixture(autouse=True)
def clone(tmp_path, monkeypatch):
    """A folder like the one in which the releases wrote their files."""
    (tmp_path / "instances").symlink_to(ROOT / "instances")
    (tmp_path / "inputs").symlink_to(Path(__file__).with_name("inputs"))
    monkeypatch.chdir(tmp_path)
