import json
from dataclasses import replace

import pytest

import phyloilp as pi
from phyloilp.cli import run
from tests.helpers import assert_refused

CORNERS = [[(0, ["100"])], [{"words": ["010"]}], [{"cost": 3, "words": ["000"]}, {"cost": 0.5, "words": ["001"]}]]


def test_the_solution_holds_the_words_the_choices_and_the_steiner_tree():
    result = pi.solve(pi.GeneralizedHittingSet(CORNERS))
    solution = result.solution
    assert (result.objective, solution.chosen) == (3.5, ("100", "010", "001"))
    assert solution.choices == ((0, "100"), (0, "010"), (1, "001"))
    assert set(map(frozenset, solution.edges)) == {frozenset(["000", word]) for word in solution.chosen}
    assert sorted(pi.Tree(result.to_dict()["tree"]).labels) == ["000", "001", "010", "100"]


def test_words_of_any_letters():
    result = pi.solve(pi.GeneralizedHittingSet([[(0, [["red", 1]])], [(0, [("blue", 2), ("red", 3)])]], weights=[1, 4]))
    assert (result.objective, result.solution.chosen) == (4, (("red", 1), ("red", 3)))
    assert len(pi.Tree(json.loads(json.dumps(result.to_dict()))["tree"]).labels) == 2


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"choices": ((0, "100"), (0, "010"))}, "a choice for each block"),
        ({"choices": ((0, "100"), (0, "010"), (0, "001"))}, "block 3 has no word '001'"),
        ({"chosen": ("100", "010")}, "not those that the blocks take"),
        ({"edges": (("100", "010"),)}, "not a tree"),
        ({"edges": (("100", "010"), ("001", "000"), ("000", "001"))}, "not a tree"),
        ({"edges": (("100", "0"), ("010", "0"), ("001", "0"))}, "wrong length"),
    ],
)
def test_wrong_solutions(change, cause):
    problem = pi.GeneralizedHittingSet(CORNERS)
    with pytest.raises(pi.WrongAnswerError, match=cause):
        problem.evaluate(replace(pi.solve(problem).solution, **change))


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        ('{"blocks":\n[[{"cost": 0,}]]}', 2, "not valid JSON"),
        ("[" * 100_000, None, "nested too deeply"),
        ('{"sets": []}', None, "the key 'blocks'"),
        ('{"blocks": 3}', None, "the blocks must be a list"),
        ('{"blocks": [[], [{"words": "01"}]]}', None, "block 2: the words must be a list"),
        ('{"blocks": [[{"words": ["0"], "costs": 1}]]}', None, "the keys 'cost' and 'words'"),
        ('{"blocks": [[{"words": ["0"], "cost": -1}]]}', None, "a cost must be a finite number"),
        ('{"blocks": [[{"words": [1]}]]}', None, "a word that is no string must be a list"),
        ('{"blocks": [[{"words": [[[1]]]}]]}', None, "each a number or a string"),
        ('{"blocks": [[{"words": ["0", "01"]}]]}', None, "differ in length"),
        ('{"blocks": [[{"words": ["01"]}]], "weights": [1, 0]}', None, "one weight, more than 0"),
        ("c note\np edge 2 1\ne 1 2\n", 2, "p hs VERTICES SETS"),
        ("p hs 2 2\n1\n2 3\n", 3, "'3' is not a vertex from 1 to 2"),
        ("p hs 2 2\n1\n", 1, "declares 2 sets, but 1 follow"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_broken_files(file, content, line, cause):
    assert_refused(pi.read_hitting_set, file(content), line, cause)


def test_the_command(file, tmp_path, capsys):
    sets, output = file("c three sets\np hs 1000000000 3\n1 20\n20 3\n\n7\n"), tmp_path / "out.sol"
    assert run(["hitting-set", sets, "--json", "-o", str(output)]) == 0
    assert json.loads(capsys.readouterr().out)["chosen"] == [7, 20]
    assert output.read_text() == "2\n7\n20\n"
    assert run(["info", sets, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["blocks"] == 3
    assert run(["hitting-set", file(json.dumps({"blocks": CORNERS}))]) == 0
    assert "Cost    3.5 (the tree: 3)\nChosen  100 010 001\n" in capsys.readouterr().out
    assert run(["hitting-set", file('{"blocks": [[]]}')]) == 0
    assert "Status  infeasible\nCause   block 1 has no word\n" in capsys.readouterr().out
