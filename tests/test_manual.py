"""The manual's examples run, its links lead somewhere, and it names all that is public."""

import inspect
import re
import shlex
import shutil
from pathlib import Path

import pytest
import typer

import phyloilp as pi
from phyloilp.cli import build_app, run
from phyloilp.generators.families import FAMILIES
from tests.conftest import ROOT

PAGES = sorted(
    [
        ROOT / "README.md",
        *(page for part in ("docs", "formulations", "instances") for page in (ROOT / part).glob("*.md")),
    ]
)


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.fixture
def clone(tmp_path, monkeypatch, register):
    shutil.copytree(ROOT / "instances", tmp_path / "instances")
    monkeypatch.chdir(tmp_path)


def run_commands(page):
    lines = "".join(blocks(page, "sh")).splitlines()
    assert lines
    assert [run(shlex.split(line)[1:]) for line in lines] == [0] * len(lines)


@pytest.mark.usefixtures("clone")
class TestExamples:
    @pytest.mark.parametrize(
        "page",
        [
            "README.md",
            "docs/python.md",
            "docs/pictures.md",
            "docs/adding-a-formulation.md",
            "docs/adding-a-criterion.md",
        ],
    )
    def test_python(self, page):
        names = {}
        exec("\n".join(blocks(page, "python")), names)
        assert names["result"].status == "optimal"

    def test_the_tree_search_reports_its_hits(self, capsys):
        run_commands("docs/tree-search.md")
        assert re.search(r"Hits +\d+ of \d+ independent starts", capsys.readouterr().out)

    def test_the_tutorial_ends_with_a_verified_optimum(self, capsys):
        run_commands("docs/tutorial.md")
        assert re.search(r"Proves +optimal: .* 1006", capsys.readouterr().out)
        assert Path("refined.svg").read_text().startswith("<svg")

    @pytest.mark.parametrize(
        "page", ["docs/pictures.md", "docs/comparing.md", "docs/analysis.md", "docs/constraints.md"]
    )
    def test_commands(self, page):
        run_commands(page)

    def test_the_new_formulation_agrees_with_the_others(self):
        Path("representatives.py").write_text(blocks("docs/adding-a-formulation.md", "python")[0])
        Path("suite.toml").write_text(blocks("docs/adding-a-formulation.md", "toml")[0])
        comparison = pi.run_suite("suite.toml", "results")
        assert not comparison.contradictions
        assert [record["status"] for record in comparison.records] == ["optimal"] * 6

    def test_the_suite(self):
        Path("suite.toml").write_text(blocks("docs/comparing.md", "toml")[0])
        with pytest.warns(pi.InputWarning, match="need --data"):
            records = pi.run_suite("suite.toml", "results").records
        assert [record["status"] for record in records] == ["optimal"] * 6
        assert set(records[0]) <= set(re.findall(r"`(\w+)`", (ROOT / "docs/comparing.md").read_text()))

    def test_the_cluster(self):
        names = {}
        exec(blocks("docs/comparing.md", "python")[0], names)
        assert names["comparison"].records[0]["proved"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        headings = re.findall(r"^#+ (.*)", (page.parent / name if name else page).read_text(), re.MULTILINE)
        assert anchor in ["", *(re.sub(r"[^\w -]", "", line).lower().replace(" ", "-") for line in headings)], name


def test_the_reference_has_each_name_and_parameter():
    page = (ROOT / "docs/python.md").read_text()
    for name in set(pi.__all__) - {"__version__"}:
        assert re.search(rf"`{name}\b", page), name
        if inspect.isfunction(function := getattr(pi, name)):
            written = re.findall(rf"`{name}\((.*?)\)`", page)[-1]
            assert re.findall(r"\w+", written) == list(inspect.signature(function).parameters)


def test_each_command_option_method_and_family_is_named():
    manual = "".join(page.read_text() for page in PAGES)
    commands = typer.main.get_command(build_app()).commands
    options = {word for command in commands.values() for each in command.params for word in each.opts if "--" in word}
    names = [*commands, *(method.name for method in pi.methods()), *(f.__name__.replace("_", "-") for f in FAMILIES)]
    assert [word for word in [*names, *options - {"--output"}] if not re.search(rf"[` ]{word}[` \[]", manual)] == []
