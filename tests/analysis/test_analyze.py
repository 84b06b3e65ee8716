"""Unstable taxa, long lists, roots, limits and bad options."""

import pickle
from itertools import combinations
from random import Random

import pytest

import phyloilp as pi
from phyloilp.analysis import searching, stages, subject
from phyloilp.analysis.taxa import Taxa
from phyloilp.analysis.unstable import Pruning
from phyloilp.data.pruning import without
from tests.conftest import ROOT
from tests.helpers import random_tree, splits

VERTEBRATES = ROOT / "instances" / "vertebrates.nex"


def perfect(rng, taxa):
    """A binary tree, and rows that have two characters for each of its edges."""
    tree = random_tree(rng, taxa, 3)
    clades = [set(tree.cluster(node)) for node, below in enumerate(tree.children) if below and node]
    return tree, {name: "".join("11" if name in clade else "00" for clade in clades) for name in tree.taxa}


@pytest.mark.parametrize(("taxa", "wanderers", "method"), [(12, 1, "auto"), (12, 2, "auto"), (45, 3, "heuristic")])
def test_planted_wandering_taxa_are_named(taxa, wanderers, method):
    """Each has only a character or two. Two that wander over the same edges each hide the other."""
    tree, rows = perfect(rng := Random(taxa + wanderers), taxa)
    width, names = len(rows[tree.taxa[0]]), [f"fossil{number}" for number in range(wanderers)]
    rows |= {name: "".join("0" if rng.random() < 2 / width else "?" for _ in range(width)) for name in names}
    analysis = pi.analyze(pi.ParsimonyRefinement(rows), method, max_trees=50, workers=1)
    assert analysis.unstable_taxa == tuple(names)
    assert splits(analysis.reduced_consensus) == splits(tree)
    assert len(analysis.clades) < len(splits(tree))
    assert not any("more taxa may be unstable" in note for note in analysis.result.notes)


def test_unstable_taxa_that_swapping_has_not_confirmed_say_so(monkeypatch):
    monkeypatch.setattr("phyloilp.analysis.stages._MOST_SWAPS", 0)
    tree, rows = perfect(Random(1), 12)
    rows["fossil"] = "?" * len(rows[tree.taxa[0]])
    analysis = pi.analyze(pi.ParsimonyRefinement(rows), max_trees=5, workers=1)
    assert analysis.unstable_taxa == ("fossil",)
    assert any("more taxa may be unstable" in note for note in analysis.result.notes)


def test_a_stable_matrix_has_no_unstable_taxa():
    tree, rows = perfect(Random(0), 14)
    analysis = pi.analyze(pi.ParsimonyRefinement(rows))
    assert (analysis.unstable_taxa, analysis.reduced_consensus, analysis.ci, analysis.ri) == ((), None, 1, 1)
    assert splits(analysis.consensus) == splits(tree)


@pytest.mark.parametrize("seed", range(20))
def test_the_pruning_against_every_single_taxon(seed):
    rng = Random(seed)
    tree, names = random_tree(rng, 10, 3), [f"t{number + 1}" for number in range(10)]
    taxa, trees = Taxa(sorted(tree.taxa), 0), [tree]
    for _ in range(3):
        swap = dict(zip(pair := rng.sample(names[1:4], 2), pair[::-1], strict=True))
        nodes = rng.choice(trees).to_nodes()
        nodes.labels = [swap.get(label, label) for label in nodes.labels]
        trees.append(pi.data.tree.build_tree(nodes))

    def resolved(gone):
        return len(set.intersection(*(set(splits(without(each, set(gone)))) for each in trees)))

    pruning = Pruning(taxa, map(taxa.edges, trees), 1, lambda: None)
    removed = pruning.unstable()
    assert len(pruning.consensus(removed)) == resolved(taxa.named(removed))
    assert resolved(taxa.named(removed)) >= max(
        resolved(gone) for size in (0, 1) for gone in combinations(taxa.names[1:], size)
    )


@pytest.mark.parametrize("proved", [True, False])
def test_too_many_trees_still_have_their_consensus(proved):
    """Each of five groups has 15 equally short resolutions."""
    rows = {f"g{group}t{n}": "".join("01"[group == own] for own in range(5)) for group in range(5) for n in range(4)}
    rows |= {"x": "00000", "y": "00000"}
    if not proved:  # Homoplasy, which the heuristic's bound does not see.
        shared = {"g0": "10", "g1": "11", "g2": "01"}
        rows = {name: row + shared.get(name[:2], "00") for name, row in rows.items()}
    analysis = pi.analyze(pi.ParsimonyRefinement(rows), "auto" if proved else "heuristic", collapse="none", max_trees=7)
    assert (analysis.result.status == "optimal", analysis.consensus_complete) == (proved, proved)
    assert (analysis.tree_count, analysis.trees_complete) == (7, False)
    assert "more than 7" in analysis.result.notes[-1]
    exact = pi.solve(pi.ParsimonyRefinement(rows, max_trees=1)).details["consensus"]
    assert splits(analysis.consensus) == splits(exact)
    assert len(analysis.clades) >= 5


@pytest.mark.parametrize("compiled", [True, False])
def test_swapping_finds_what_the_proof_lists(compiled, monkeypatch):
    problem = pi.ParsimonyRefinement(pi.Matrix(pi.read_matrix(VERTEBRATES), weights=[1, 0] * 18))
    proved = pi.analyze(problem, collapse="none")
    monkeypatch.setattr(searching, "costing_for", lambda space, _: space.costing(compiled))
    searched = pi.analyze(problem, "heuristic", collapse="none", workers=1)
    assert proved.trees_complete
    assert proved.tree_count > 9
    assert not searched.trees_complete
    assert searched.trees == proved.trees
    assert searched.clades == proved.clades


def test_a_shorter_tree_that_swapping_meets_is_taken(monkeypatch):
    monkeypatch.setattr(stages, "in_stages", lambda *_: None)  # So it begins with a caterpillar.
    analysis = pi.analyze(problem := pi.ParsimonyRefinement(pi.read_matrix(VERTEBRATES)), workers=1)
    assert analysis.result.objective == 50 == problem.evaluate(analysis.result.solution)
    assert analysis.trees == pi.analyze(problem).trees


def test_names_of_characters_and_states_and_their_direction():
    problem = pi.ParsimonyRefinement(pi.read_matrix(VERTEBRATES))

    def feathers(outgroup):
        clades = pi.analyze(problem, outgroup=outgroup).clades
        found = [(clade, each) for clade in clades for each in clade.apomorphies if each.name == "feathers"]
        return {(len(clade.taxa), *each.before_names, *each.after_names, each.unambiguous) for clade, each in found}

    assert feathers("Shark") == {(2, "absent", "present", True)}
    assert feathers("Pigeon") == {(15, "present", "absent", True)}
    assert feathers(["Pigeon", "Archaeopteryx", "Crocodile"]) == {(2, "absent", "present", True)}


def test_roots():
    matrix = pi.read_matrix(VERTEBRATES)

    def first_clades(analysis):
        return {tree.cluster(tree.children[0][0]) for tree in (analysis.consensus, *analysis.trees)}

    amphibians, plain = ("Frog", "Salamander"), pi.analyze(pi.ParsimonyRefinement(matrix))
    assert (first_clades(plain), plain.outgroup) == ({("Shark",)}, ("Shark",))
    given = pi.analyze(pi.ParsimonyRefinement(matrix, (amphibians, tuple(set(matrix.taxa) - set(amphibians)))))
    assert (first_clades(given), given.outgroup) == ({amphibians}, ())
    apart = pi.analyze(pi.ParsimonyRefinement(matrix), outgroup=["Frog", "Bat", "Salamander"])
    assert first_clades(apart) == {amphibians}
    assert "the root is next to Frog, Salamander" in apart.result.notes[-1]


@pytest.mark.parametrize("taxa", [1, 2, 3, 4])
@pytest.mark.parametrize("kind", ["unordered", "dollo", "irreversible", "star-homoplasy"])
def test_few_taxa(taxa, kind):
    problem = pi.ParsimonyRefinement(pi.Matrix(["00", "01", "11", "11"][:taxa], types=kind))
    analysis = pi.analyze(problem, bootstrap=3, jackknife=3, bremer=True)
    assert analysis.trees_complete
    assert analysis.tree_count == 1
    assert not analysis.result.notes
    assert sorted(analysis.consensus.taxa) == list(problem.matrix.taxa)
    assert pickle.loads(pickle.dumps(analysis)).to_dict() == analysis.to_dict()


def test_with_no_time_there_is_still_a_tree_and_nothing_is_claimed():
    analysis = pi.analyze(pi.ParsimonyRefinement(pi.read_matrix(VERTEBRATES)), time_limit=0, jackknife=5, bremer=True)
    assert (analysis.result.status, analysis.result.stopped_by) == ("feasible", "time")
    assert analysis.tree_count == 1
    assert not analysis.trees_complete
    assert not analysis.consensus_complete
    assert {(clade.jackknife, clade.bremer) for clade in analysis.clades} == {(None, None)}
    assert "cut short: swapping" in analysis.result.notes[0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"outgroup": "shark"}, "the outgroup names a taxon that the matrix lacks: 'shark' .nearest: 'Shark'"),
        ({"outgroup": "Sal"}, "nearest: 'Salmon', 'Salamander'"),
        ({"outgroup": pi.read_matrix(VERTEBRATES).taxa}, "leaves no ingroup"),
        ({"collapse": "zero"}, "min-length, max-length, none"),
        ({"max_trees": 0}, "the number of trees"),
        ({"jackknife": -1}, "jackknife replicates"),
        ({"bootstrap": 10**9}, "at most 1,000,000"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(pi.InputError, match=cause):
        pi.analyze(pi.ParsimonyRefinement(pi.read_matrix(VERTEBRATES)), **options)


def test_what_it_cannot_take(monkeypatch):
    with pytest.raises(pi.InputError, match="expected a ParsimonyRefinement"):
        pi.analyze(pi.HittingSet([[1]]))
    with pytest.raises(pi.InputError, match="no outgroup can root this tree"):
        pi.analyze(pi.ParsimonyRefinement(pi.Matrix(["0", "1", "1"], types="irreversible")), outgroup="t1")
    monkeypatch.setattr(subject, "MOST_TAXA", 2)
    with pytest.raises(pi.NotApplicableError, match="up to 2 taxa"):
        pi.analyze(pi.ParsimonyRefinement(["0", "1", "1"]))
