from itertools import product

import pytest
from hypothesis import given, settings

import phyloilp as pi
from tests.helpers import generators

METHODS = ["auto", "cpsat", "maxsat", "reference"]


@pytest.mark.parametrize("method", METHODS)
def test_figures_2_and_3_of_wu_moulton_and_steel(method):
    children = [
        pi.ValidPair(3, [["00"], ["01", "10"]]),
        pi.ValidPair(2, [["02", "11"], ["20", "12", "22"]]),
        pi.ValidPair(5, [["20", "11"], ["22", "21"]]),
    ]
    pair = pi.local_score(children, method=method)
    assert pair.cost == 3 + 2 + 5 + 2
    assert "01" in pair.levels[0]


@settings(max_examples=settings().max_examples // 2)
@given(generators)
def test_each_word_costs_what_the_best_refinement_with_that_word_does(rng):
    length, alphabet = rng.choice([(1, "ABCDE"), (2, "01"), (2, "012"), (3, "01")])
    words = ["".join(word) for word in product(alphabet, repeat=length)]
    clades = [rng.choices(words, k=rng.randint(1, 3)) for _ in range(rng.randint(1, 4))]
    method = rng.choice(METHODS)

    def score(children):
        return pi.local_score(children, alphabet=alphabet, method=method)

    pair = score([score([pi.ValidPair(0, [[word]]) for word in clade]) for clade in clades])
    rows = {f"{i}.{j}": list(word) for i, clade in enumerate(clades) for j, word in enumerate(clade)}
    tree = [[f"{i}.{j}" for j in range(len(clade))] for i, clade in enumerate(clades)]
    for word in words:
        optimum = pi.solve(pi.ParsimonyRefinement(rows | {"root": list(word)}, [*tree, "root"]), "frontier").objective
        assert optimum == pair.cost + next((i for i, level in enumerate(pair.levels) if word in level), length)


def test_two_binary_characters_need_no_hitting_set_problem(monkeypatch):
    monkeypatch.setattr("phyloilp.parsimony.exact.valid_pairs.local.problem_of", None)
    pair = pi.local_score([pi.ValidPair(1, [[word]]) for word in ["00", "01", "11"] * 500])
    assert pair == pi.ValidPair(1502, [["00", "01", "11"], ["10"]])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: pi.ValidPair(-1, [["0"]]), "0 or more"),
        (lambda: pi.ValidPair(0, ["01"]), "not one word"),
        (lambda: pi.ValidPair(0, [[]]), "a word at level 0"),
        (lambda: pi.local_score([]), "one ValidPair or more"),
        (lambda: pi.local_score([pi.ValidPair(0, [["0", "01"]])]), "one length"),
        (lambda: pi.local_score([pi.ValidPair(0, [["2"]])], alphabet="01"), "letters of the alphabet"),
        (lambda: pi.local_score([pi.ValidPair(0, [["01" * 20]])]), "65,536 words.*use ParsimonyRefinement"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(pi.InputError, match=cause):
        call()
