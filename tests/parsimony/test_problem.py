import pickle
from dataclasses import FrozenInstanceError

import pytest
from hypothesis import given, settings

import phyloilp as pi
from tests.criteria.definitions import characters_of
from tests.criteria.kinds import Instance
from tests.helpers import generators, random_matrix, random_tree

FIVE = {"a": "AA", "b": "AA", "c": "CA", "d": "CC", "e": "CC"}
fewer = settings(max_examples=settings().max_examples // 4)


def assert_scores(matrix, tree):
    case, result = (
        Instance(pi.ParsimonyRefinement(matrix, tree), characters_of(matrix)),
        pi.solve(pi.ParsimonyScore(matrix, tree)),
    )
    assert (result.status, result.objective) == ("optimal", float(case.length(tree)))
    case.assert_states_explain_the_length(result.solution)


@fewer
@given(generators)
def test_scores_and_ancestral_states_beyond_one_machine_word(rng):
    taxa = rng.randint(1, 30)
    matrix = random_matrix(rng, taxa, *rng.choice([(70, 2), (70, 4), (70, 9), (1, 100), (5, 100)]))
    assert_scores(matrix, random_tree(rng, taxa, rng.choice([2, 4, 20])))


@fewer
@given(generators)
def test_ancestral_states_of_ordered_characters(tmp_path_factory, rng):
    rows = "".join(f"t{n + 1} {''.join(rng.choices([*'01245?', '{12}', '{345}'], k=4))}\n" for n in range(9))
    path = tmp_path_factory.getbasetemp() / "ordered.nex"
    path.write_text(
        f'#NEXUS begin data; dimensions nchar=4; format symbols="012345"; matrix\n{rows};end;'
        "begin assumptions; typeset * t = ord: 1 3-4; wtset * w = 2: 3; exset * e = 4; end;"
    )
    assert_scores(pi.read_matrix(path), random_tree(rng, 9, 5))


@pytest.mark.parametrize("method", ["auto", "frontier", "cpsat-compact", "reference"])
def test_root_labels_lengths_and_comments_stay(method):
    given = "((c:1,a:2.5,b:3)95:0.5[&&NHX:B=95],(d:1,e:1)'my clade'[&posterior=0.9]:2)top;"
    result = pi.solve(pi.ParsimonyRefinement(FIVE, given), method)
    assert result.solution.tree.to_newick() == given.replace("a:2.5,b:3", "(a:2.5,b:3):0")
    assert result.solution.new_edges == (pi.NewEdge(node=3, support=1),)
    assert result.to_dict()["new_edges"] == [{"node": 3, "ancestor_of": ["a", "b"], "size": 2, "support": 1}]


@pytest.mark.parametrize("method", ["auto", "reference"])
@pytest.mark.parametrize(("mark", "children"), [("", 3), ("[&U]", 3), ("[&R]", 2)])
def test_only_a_tree_marked_as_rooted_gets_a_binary_root(method, mark, children):
    tree = pi.solve(pi.ParsimonyRefinement(FIVE, mark + "(a,b,c,d,e);"), method).solution.tree
    assert len(tree.children[0]) == children


@pytest.mark.parametrize(
    ("kind", "newick", "cause"),
    [
        (pi.ParsimonyRefinement, "(a,(b,(c,(d,e))));", "lacks the given tree's edge above a, b, c"),
        (pi.ParsimonyRefinement, "((a,b,c),(d,x));", "does not have the taxa"),
        (pi.ParsimonyRefinement, "((a,b,c),d);", "does not have the taxa"),
        (pi.ParsimonyScore, "(((a,b),c),(d,e));", "edges that the tree to be scored does not"),
    ],
)
def test_wrong_solutions(kind, newick, cause):
    with pytest.raises(pi.WrongAnswerError, match=cause):
        kind(FIVE, "((a,b,c),(d,e));").evaluate(pi.Tree(newick))


def test_problems_and_results_are_immutable_values():
    problem = pi.ParsimonyRefinement(FIVE)
    result = pi.solve(problem)
    assert len({problem, pi.ParsimonyRefinement(FIVE, "(a,b,c,d,e);")}) == 1
    assert pickle.loads(pickle.dumps(result)) == result
    for value, name in ((problem, "tree"), (result, "objective"), (problem.matrix, "taxa"), (problem.tree, "labels")):
        with pytest.raises(FrozenInstanceError):
            setattr(value, name, None)
    with pytest.raises(TypeError):
        result.statistics["x"] = 1


def test_weights_are_exact():
    rows = {"a": "AAA", "b": "AAA", "c": "CCC", "d": "CCC"}
    assert pi.solve(pi.ParsimonyRefinement(pi.Matrix(rows, weights=[0.1, 0.2, 0]))).objective == 0.3
    assert pi.solve(pi.ParsimonyRefinement(pi.Matrix(rows, weights=[1 / 3] * 3))).objective == 1
    with pytest.raises(pi.InputError, match="too large, or have too many digits"):
        pi.ParsimonyRefinement(pi.Matrix(rows, weights=[1e-18, 1, 1]))


@pytest.mark.parametrize(("cell", "cause"), [("-", "a gap as a state for 'b'")])
def test_ordered_cells_that_cannot_be_handled_exactly_are_refused(file, cell, cause):
    text = f"#NEXUS begin data; dimensions nchar=1; matrix a 1\nb {cell};end;begin assumptions;options deftype=ord;end;"
    with pytest.raises(pi.InputError, match=cause):
        pi.ParsimonyRefinement(pi.read_matrix(file(text), gaps="state"))
