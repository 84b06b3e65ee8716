import pytest

import phyloilp as pi
from tests.helpers import assert_refused, cells

MATRIX = "xread\n'title'\n4 3\na 0120\nb 1[01]0A\nc 2?-1\n;\n"


@pytest.mark.parametrize(
    ("commands", "weights", "ordered"),
    [
        ("", [1, 1, 1, 1], ""),
        ("ccode + 0 2.3;", [1, 1, 1, 1], "023"),
        ("cc +.; cc - .1;", [1, 1, 1, 1], "23"),
        ("ccode /5 0 + 1 * ] 3.;", [5, 5, 1, 0], "1"),
        ("ccode -[/1 0 +[/2 1 -]/3 2; ccode [ 2;", [1, 2, 3, 1], "1"),
        ("ccode ( ] 0;", [0, 1, 1, 1], ""),
        ("proc/; ccode + .;", [1, 1, 1, 1], ""),
    ],
)
def test_ccode(file, commands, weights, ordered):
    matrix = pi.read_matrix(file(MATRIX + commands))
    assert list(matrix.weights) == weights
    assert "".join(str(index) for index, flag in enumerate(matrix.ordered) if flag) == ordered


def test_additive_states_count_from_0_to_v(file):
    matrix = pi.read_matrix(file("xread 1 2 \na 8\nb C\n; ccode +/3 0;"))
    assert pi.solve(pi.ParsimonyScore(matrix, "(a,b);")).objective == 3 * (12 - 8)


def test_blocks_have_their_own_datatype_and_may_lack_a_taxon(file):
    text = "xread 3 3\n&[num]\na 0\nb 1\n&[dna]\nc AR\na CT\n;\ncnames {0 tail absent present;\n{2 last;\n;"
    matrix = pi.read_matrix(file(text))
    assert (matrix.datatype, matrix.characters) == ("mixed", ("tail", "2", "last"))
    assert cells(matrix) == {"a": ["0", "C", "T"], "b": ["1", "ACGT", "ACGT"], "c": ["01", "A", "AG"]}


def test_trees_by_number_and_by_name(file):
    trees = "tread 'two; of them' (0 (1 2 )=95 )*\n(c (a\nb))*;\ntread (2 1 0);"
    expected = ["(a,(b,c)95);", "(c,(a,b));", "(c,b,a);"]
    assert [tree.to_newick() for tree in pi.read_trees(file(MATRIX + trees))] == expected
    assert [tree.to_newick() for tree in pi.read_trees(file(trees), taxa=["a", "b", "c"])] == expected
    assert pi.read_tree(file(trees), number=3).taxa == ("2", "1", "0")


@pytest.mark.parametrize(("text", "warning"), [(MATRIX + "piwe=3;", "piwe"), ("nstates gaps;" + MATRIX, "gaps")])
def test_settings_that_have_no_effect_give_a_warning(file, text, warning):
    with pytest.warns(pi.InputWarning, match=warning):
        pi.read_matrix(file(text))


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        (
            MATRIX + "ccode ( 1;",
            8,
            "character 1, counting from 0, is a Sankoff character, but no command gives its costs",
        ),
        (MATRIX + "ccode =2 1;", 8, "extra steps"),
        (MATRIX + "cost 0 = 0/1 -2; cc ( 0;", 8, "is negative"),
        (MATRIX + "smat &;", 8, "step matrices"),
        (MATRIX + "taxcode - 1;", 8, "inactive taxa"),
        (MATRIX + "ccode + 4;", 8, "characters go from 0 to 3"),
        (MATRIX + "ccode + all;", 8, "ccode has 'a'"),
        ("nstates cont;\n" + MATRIX, 5, "'a' has 1 characters, but xread declares 4"),
        ("xread 1 1\n&[landmark 2d]\na 0.5,1\n;", 2, "landmarks"),
        (MATRIX.replace("0120", "012"), 4, "'a' has 3 characters, but xread declares 4"),
        (MATRIX.replace("4 3", "4 4"), 2, "has 3 taxa and 4 characters, but xread declares 4 and 4"),
        (MATRIX.replace("c 2", "a 2"), 6, "repeated names"),
        (MATRIX.replace(";", ""), 2, "a ';' is missing"),
        ("tread (a b);", None, "no xread"),
    ],
)
def test_broken_matrices(file, content, line, cause):
    assert_refused(pi.read_matrix, file(content), line, cause)


@pytest.mark.parametrize(
    ("trees", "cause"), [("(0 (1 2)", "still open"), ("(0 1) 2", "found '2'"), ("(0 1 3)", "go from 0 to 2")]
)
def test_broken_trees(file, trees, cause):
    assert_refused(pi.read_trees, file(f"{MATRIX}tread {trees};"), 8, cause)


@pytest.mark.parametrize(
    ("before", "after", "ordered"),
    [
        ("macro=;\n/* my data; xread */\n", "/* order these */ ccode + 0;", "0"),
        ("/* a title, and a comma */", "/* ccode + 0; ccode + 1; */ ccode + 2;", "2"),
        ("", "ccode + 0 /* and; 1 */ 3; /* a /* nested */ ccode + 2; */", "03"),
    ],
)
def test_comments(file, before, after, ordered):
    matrix = pi.read_matrix(
        file(before + MATRIX.replace("title", "one /* title").replace("b 1", "b /* 2 */ 1") + after)
    )
    assert "".join(str(index) for index, flag in enumerate(matrix.ordered) if flag) == ordered
    assert cells(matrix) == cells(pi.read_matrix(file(MATRIX)))


def test_a_comment_that_never_closes(file):
    assert_refused(pi.read_matrix, file(MATRIX + "/* ccode + 0;"), 8, "never closes")


@pytest.mark.parametrize("apply_commands", [False, True])
@pytest.mark.parametrize("command", ["outgroup [b", "procedure more.tnt", "run more", "slfwt =", "if ( 1 ) ccode + 0"])
def test_a_command_that_could_change_the_answer_is_named(file, command, apply_commands):
    with pytest.warns(pi.InputWarning) as caught:
        pi.read_matrix(file(f"{MATRIX}hold 100;\n{command}; mult; proc/;"), apply_commands=apply_commands)
    assert f"line 9: the file is not run, so its {command.split()[0]} " in str(caught[0].message)
    assert len(caught) == 1 + apply_commands
