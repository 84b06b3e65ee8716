"""A certificate with another K, cell, gap, value or claim is refused, or else a pass over all trees confirms it."""

import json
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from functools import cache
from itertools import product
from random import Random

import pytest

import phyloilp as pi
from tests.criteria.definitions import (
    GAP,
    Character,
    binary_refinements,
    continuous,
    inapplicable,
    nested,
    objective,
)
from tests.criteria.kinds import Size, instance

SIZE = Size(7, 5, 4, 45)


def character_in(data, taxa):
    states, weight = data["states"], Fraction(data["weight"])
    cells = {
        name: {cell} if isinstance(cell, int) else set(cell) for name, cell in zip(taxa, data["cells"], strict=True)
    }
    if data.get("type") == "continuous":
        return continuous(weight, {name: [Fraction(states[at]) for at in cell] for name, cell in cells.items()})
    if data.get("ordered"):
        positions = list(range(len(states)))
        cells = {name: cell or set(positions) for name, cell in cells.items()}
        return Character(weight, cells, positions, lambda a, b: abs(a - b))
    gaps = {taxa[row]: {GAP, *map(str, others)} for row, others in data.get("inapplicable", ())}
    return inapplicable(weight, {name: set(map(str, cell)) for name, cell in cells.items()} | gaps)


def characters_in(data):
    concavity = Fraction(data["implied_weights"]) if "implied_weights" in data else None
    return [replace(character_in(each, data["taxa"]), concavity=concavity) for each in data["characters"]]


def is_true(document):
    characters = characters_in(data := document["instance"])
    optimum = min(objective(characters, tree) for tree in binary_refinements(nested(pi.Tree(data["tree"])), False))
    length, bound = objective(characters, nested(pi.Tree(document["solution"]["tree"]))), Fraction(document["bound"])
    return bound <= optimum <= length == Fraction(document["objective"]) and (
        document["proves"] == "bound" or bound == length
    )


def written(amount):
    return int(amount) if amount.denominator == 1 else str(amount)


def change_k(document, rng):
    factor = rng.choice([2, Fraction(1, 2), Fraction(10**9 + 1, 10**9)])
    document["instance"]["implied_weights"] = written(Fraction(document["instance"]["implied_weights"]) * factor)


def change_cell(document, rng):
    character = rng.choice(document["instance"]["characters"])
    row = rng.randrange(len(character["cells"]))
    if row not in dict(character.get("inapplicable", ())):
        character["cells"][row] = rng.choice([*range(len(character["states"])), []])


def change_gap(document, rng):
    """A gap becomes missing, or loses or gains a state, or a cell becomes a gap."""
    character = rng.choice([each for each in document["instance"]["characters"] if "inapplicable" in each])
    gaps, row = dict(character["inapplicable"]), rng.randrange(len(character["cells"]))
    if row in gaps and rng.random() < 0.6:
        del gaps[row]
    else:
        character["cells"][row], gaps[row] = [], [0] if gaps.get(row) == [] else []
    character["inapplicable"] = sorted(map(list, gaps.items()))


def change_value(document, rng):
    """The values keep their order."""
    states = rng.choice([each for each in document["instance"]["characters"] if "type" in each])["states"]
    if states != ["?"]:
        end, sign = rng.choice([(0, -1), (-1, 1)])
        states[end] = str(Decimal(states[end]) + sign * Decimal(rng.choice(["0.0001", "2"])))


def _beside(document, rng):
    """An amount above the optimum, at times by less than a float shows."""
    return Fraction(document["objective"]) + rng.choice([1, Fraction(1, 1000), Fraction(1, 10**20)])


def change_objective(document, rng):
    other = _beside(document, rng) if rng.random() < 0.5 else Fraction(document["objective"]) / 2
    document.update(objective=written(other), bound=written(other))


def change_bound(document, rng):
    document.update(proves="bound", bound=written(_beside(document, rng)))


def change_tree(document, rng):
    """To any refinement, at its true cost, which is then claimed as the optimum."""
    data = document["instance"]
    tree = rng.choice(binary_refinements(nested(pi.Tree(data["tree"])), False))
    length = written(Fraction(objective(characters_in(data), tree)))
    document.update(objective=length, bound=length)
    document["solution"]["tree"] = pi.Tree(tree).to_newick()


_ALWAYS = (change_cell, change_objective, change_bound, change_tree)
CHANGES = {
    "implied": (change_k, *_ALWAYS),
    "implied-continuous": (change_k, change_value, *_ALWAYS),
    "inapplicable": (change_gap, *_ALWAYS),
    "implied-inapplicable": (change_k, change_gap, *_ALWAYS),
    "continuous": (change_value, *_ALWAYS),
}


@pytest.fixture(scope="module")
def certified(tmp_path_factory):
    """The first three problems of a kind whose trees differ, each with the text of its certificate."""

    @cache
    def make(kind):
        path, found = tmp_path_factory.mktemp(kind) / "certificate.json", []
        cases = (instance(kind, seed, SIZE) for seed in range(99))
        for case in (each for each in cases if 0 < each.optimum < max(each.lengths.values())):
            pi.solve(case.problem, certificate=path, workers=1)
            document = json.loads(path.read_text())
            assert (document["version"], document["proves"]) == (3, "optimal")
            assert Fraction(document["objective"]) == case.optimum
            assert is_true(document)
            found.append((case.problem, path.read_text()))
            if len(found) == 3:
                break
        return found

    return make


@pytest.mark.parametrize(("kind", "change"), [(kind, each) for kind, own in CHANGES.items() for each in own])
def test_a_changed_certificate_is_refused_or_true(kind, change, certified, tmp_path):
    path, rng, refused = tmp_path / "certificate.json", Random(0), 0
    for problem, text in certified(kind) * 4:
        change(document := json.loads(text), rng)
        path.write_text(json.dumps(document))
        if pi.verify(path).valid:
            assert is_true(document)
            assert pi.verify(path, problem).valid == (document["instance"] == json.loads(text)["instance"])
        else:
            refused += not is_true(document)
    assert refused


def change_evidence(evidence, rng):
    """So that it would show more, if it were believed."""
    if evidence["kind"] == "linear":
        evidence["scale"] = rng.choice([1, max(1, evidence["scale"] // 2), evidence["scale"] * 3])
    elif rng.random() < 0.5:
        evidence["unit"] = written(Fraction(evidence["unit"]) * rng.choice([2, Fraction(10**9 + 1, 10**9)]))
    else:
        items = evidence["items"]
        evidence.update(length=evidence["length"] + 1, items=rng.choice([items, items[:2], items * 9, items[::-1]]))


@pytest.mark.parametrize("kind", ["search", "linear"])
def test_changed_evidence_shows_no_more_than_the_optimum(kind, tmp_path, monkeypatch):
    monkeypatch.setattr("phyloilp.parsimony.evidence.relaxable._FEW_TAXA", 99 * (kind == "search"))
    path, rng, changed = tmp_path / "certificate.json", Random(0), 0
    for name, seed in product(["implied", "inapplicable", "implied-inapplicable"], range(10)):
        case = instance(name, seed, SIZE)
        pi.solve(case.problem, certificate=path, workers=1)
        text = path.read_text()
        for _ in range(8 * (json.loads(text)["evidence"]["kind"] == kind)):
            document, changed = json.loads(text), changed + 1
            change_evidence(document["evidence"], rng)
            document.update(proves="bound", bound=written(case.optimum + Fraction(1, 10**20)))
            document.update(solution=None, objective=None)
            path.write_text(json.dumps(document))
            assert not pi.verify(path).valid
    assert changed
