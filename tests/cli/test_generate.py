import json
import shlex
from pathlib import Path

import pytest

from phyloilp.generators.families import FAMILIES
from tests.conftest import ROOT

SMALL = {
    "evolved": "--taxa 9 --characters 20 --states 3 --rate 0.2",
    "triplets": "--taxa 7 --count 9",
    "source-trees": "--taxa 7 --count 3 --size 4",
    "random-graph": "--vertices 12",
    "planted-graph": "--vertices 15 --colors 4",
    "mycielski": "--colors 4",
    "random-sets": "--elements 9 --count 12",
    "random-words": "--count 5 --length 3",
    "bonet-vertex-cover": "--vertices 5 --independent 3",
    "bonet-independent-set": "--vertices 5 --independent 3",
    "bonet-exact-cover": "--size 2",
    "goldberg-input": "",
    "goldberg-3sat": "--variables 3 --clauses 4",
    "jansson-e": "--pairs 3",
    "jansson-x": "--p 3",
    "jansson-coloring": "--vertices 9 --colors 3",
}


@pytest.mark.parametrize("family", [family.__name__.replace("_", "-") for family in FAMILIES])
def test_an_instance_has_its_stated_optimum_and_depends_on_the_seed_alone(phyloilp, family):
    seeds = ["--seed 1", "--seed 2", "--seed 3"] if "--seed" in phyloilp(f"generate {family} --help")[1] else [""]
    contents = []
    for seed in [*seeds, seeds[0]]:
        written = json.loads(phyloilp(f"generate {family} {SMALL[family]} {seed} -o 'a b' --json")[1])
        contents.append(tuple(Path(path).read_text() for path in written["files"].values()))
        if contents[-1] in contents[:-1]:  # It has been solved.
            continue
        status, out, err = phyloilp(shlex.join(written["arguments"]) + " --json")
        result = json.loads(out)
        assert (status, err, result["status"]) == (0, "", "optimal")
        assert written["optimum"] in (None, result["objective"])
    assert contents[0] == contents[-1]
    assert len(set(contents)) >= min(2, len(seeds))


def test_the_stored_simulation_can_be_made_again(phyloilp):
    assert (
        phyloilp("generate evolved --rate 0.03 -o s.nwk")[1]
        == "Solve    phyloilp refine s.fasta s.nwk\nOptimum  not known\n"
    )
    for suffix in ("fasta", "nwk"):
        assert Path(f"s.{suffix}").read_text() == (ROOT / "instances" / f"simulated_60.{suffix}").read_text()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("evolved --taxa 2 -o x", "--taxa must be from 3"),
        ("evolved --rate nan -o x", "--rate must be from"),
        ("evolved --taxa 1000000 --characters 1000000 -o x", "exceed the limit"),
        ("planted-graph --vertices 3 -o x", "more colours than it has vertices"),
        ("mycielski -o no/x", "there is no folder no"),
    ],
)
def test_bad_options(phyloilp, line, message):
    status, out, err = phyloilp(f"generate {line}")
    assert (status, out, message in err) == (2, "", True)
