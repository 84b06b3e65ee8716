from functools import partial

import pytest

import phyloilp as pi
from tests.helpers import assert_refused

ROWS = {"a": [1.5, (1.2, 1.9), None], "b": [-2, 0.001, 7], "c": [None, 1.5, 8]}
EXPECTED = pi.Matrix(ROWS, types="continuous")
BODY = "a 1.5 1.2-1.9 ?\nb -2 1e-3 7\nc - 1.50 8\n"
MIXED = f"xread 5 3\n&[cont]\n{BODY}&[numeric]\na 01\nc 1[02]\n;\n"
read_table = partial(pi.read_matrix, datatype="continuous")


def assert_expected(matrix):
    assert (matrix.taxa, matrix.states, matrix.types) == (EXPECTED.taxa, EXPECTED.states, EXPECTED.types)
    assert matrix.masks.tolist() == EXPECTED.masks.tolist()


def nexus(body, form="", after=""):
    return (
        "#NEXUS\nbegin taxa; taxlabels a b c; end;\nbegin characters; dimensions nchar=3;\n"
        f"format datatype = continuous {form};\nmatrix\n{body};\nend;\n{after}"
    )


@pytest.mark.parametrize(
    "text",
    [
        f"nstates cont;\nxread 3 3\n{BODY};",
        f"nstates 32;\nxread 'x' 3 3\n& [ Continuous ]\n{BODY};",
        "nstates cont;\nxread 3 3\na 1.5\n1.2-1.9 ?\nb\n-2 1e-3\n7\nc - 1.50 8;",
        "xread 3 3\n&[cont]\na 1.5\n1.2-1.9 ?\nb\n-2 1e-3\n7\nc\n- 1.50 8;",
        f"xread 3 3 &[cont] {BODY.replace(chr(10), ' ')};",
        "xread 3 3\n&[cont]\na 1.5 1.2-1.9\nb -2 .001\nc ? 1.5\n&[cont]\nc 8\nb 7\n;",
        nexus(BODY),
        nexus(BODY.replace("?", "X").replace(" 1e-3", "[note]\n1E-3"), "items=average missing=X gap=-"),
        nexus("a 1.5\nb -2\nc ?\n\na 1.2-1.9 ?\nb 0.001 7\nc 1.5 8\n", "interleave"),
        nexus("x 1.5 -2 ?\ny 1.2-1.9 0.001 1.5\nz ? 7 8\n", "transpose"),
        nexus("1.5 1.2-1.9 ?\n-2 1e-3 7\n- 1.50 8\n", "nolabels tokens"),
        nexus("a (1.5 1.5) (1.2, 1.9) (? ?)\nb (-2 -2) 0.001 (7 7)\nc ? (1.5 1.5)(8 8)\n", "items = (min max)"),
        nexus("a 1.5 (1.9 1.2) ?\nb -2 0.001 7\nc ? 1.5 8\n", "items=(MAX MIN) gap=-"),
    ],
)
def test_layouts_of_tnt_and_nexus(file, text):
    assert_expected(pi.read_matrix(file(text)))


def test_tnt_with_discrete_blocks_commands_and_trees(file):
    path = file(f"nstates cont;\n{MIXED}ccode - 0 + 1 4 * /3 1 * ] 2;\ncnames {{0 length;;\ntread (0 (1 2));")
    matrix = pi.read_matrix(path)
    assert matrix.types == ("continuous",) * 3 + ("unordered", "ordered")
    assert (matrix.weights, matrix.characters[0], matrix.datatype) == ((1, 3, 0, 1, 1), "length", "mixed")
    assert (matrix.cell(2, 4), matrix.masks[1, 3:].any()) == ({"0", "2"}, False)
    assert pi.read_tree(path).taxa == ("a", "b", "c")
    assert pi.read_matrix(path, gaps="inapplicable").inapplicable.tolist() == [[None] * 5] * 3


def test_tnt_taxa_that_are_numbers(file):
    matrix = pi.read_matrix(file("xread 2 3\n&[cont]\na 1 2\n20 3 4\n30 5 6\n;"))
    assert (matrix.taxa, matrix.cell(2, 0)) == (("a", "20", "30"), {"5"})


def test_xinact_knows_which_measurements_are_informative(file):
    text = "nstates cont; xread 2 4\na 1.5 1\nb 2.5 2\nc 3.5 2\nd 4.5 3\n; xinact;"
    with pytest.warns(match="applied: .*xinact"):
        assert pi.read_matrix(file(text), apply_commands=True).weights == (1, 0)


def test_nstates_stand(file):
    path = file(MIXED + "nstates stand;")
    with pytest.warns(match="--rescale"):
        plain = pi.read_matrix(path)
    with pytest.warns(match="applied: nstates"):
        assert pi.read_matrix(path, apply_commands=True) == pi.Matrix(plain, rescale=True) != plain
    assert_refused(partial(pi.read_matrix, apply_commands=True), file(MIXED + "nstates stand 2 0;"), 10, "one step")


def test_nexus_labels_and_sets(file):
    sets = "begin assumptions; wtset * w = 2: 1; exset * e = 3; typeset * t = Squared: 1-3; end;"
    with pytest.warns(match="SQUARED has no effect"):
        matrix = pi.read_matrix(file(nexus(BODY, "; charstatelabels 1 mass, 2 span", sets)))
    assert (matrix.characters, matrix.weights) == (("mass", "span", "3"), (2, 1, 0))
    assert_expected(matrix)


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (MIXED.replace("1e-3", "1,5"), 4, "'b' at character 2: '1,5' is no number"),
        ("xread 3 2\n&[num]\na 0\nb 1\n&[cont]\na 1\n2\nb 1\n3-2\n;", 9, "'b' at character 3: .*low end"),
        (MIXED.replace(" 7", ""), 4, "'b' has 2 characters"),
        (MIXED + "ccode ( 0; costs 0 = 0/1 2;", 10, "continuous, so it cannot be a Sankoff"),
        (nexus(BODY.replace(" 7", "\ninf")), 8, "'b' at character 3: 'inf' is no number"),
        (nexus("x 1 2 3\ny 1 2 3\nz 1 two 3\n", "transpose"), 8, "'b' at character 'z'"),
        (nexus(BODY.replace("1.2-1.9", "1.2 - 1.9")), 6, "'a' has 5 characters"),
        (nexus(BODY.replace("1.2-1.9", "(1.2 1.9)")), 6, "only under ITEMS"),
        (nexus(BODY.replace("1.2-1.9", "(1.2 ?)"), "items=(min max)"), 6, "lacks an end"),
        (nexus(BODY, "items=(average variance)"), 4, r"ITEMS=\(AVERAGE VARIANCE\)"),
        (nexus(BODY, "", "begin assumptions; typeset * t = dollo: 2; end;"), 11, "character 2 is continuous"),
    ],
)
def test_broken_matrices(file, text, line, cause):
    assert_refused(pi.read_matrix, file(text), line, cause)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("taxon,x,y,z\na,1.5,1.2 - 1.9,\nb,-2,1E-03,7\nc,NA,1.5,8.0\n", {}),
        ("who;x, mm;y;z\na;1,5;1,2\u20131,9;?\nb;\u22122;0,001;7\nc;-;1,5;8\n", {}),
        ("a;1,5;1,2-1,9;?\nb;-2,0;0,001;7,0\nc;-;1,5;8,0\n", {"labels": "names"}),
        ("character\ta\tb\tc\nx\t1.5\t-2\t-99.0\ny\t1.2-1.9\t.001\t1.5\nz\tnan\t7\t8\n", {"missing": ["-99", "nan"]}),
        ("taxon,trait,value\na,x,1.5\na,y,1.9\na,y,1.2\nb,x,-2\nb,y,0.001\nb,z,7\nc,y,1.5\nc,z,8\n", {}),
    ],
)
def test_tables(file, text, options):
    assert_expected(read_table(file(text), **options))


def test_workbook(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in (["taxon", "x", "y", "z"], ["a", 1.5, "1.2-1.9"], ["b", *ROWS["b"]], ["c", *ROWS["c"]]):
        book.active.append(row)
    book.save(tmp_path / "m.xlsx")
    assert_expected(read_table(tmp_path / "m.xlsx"))


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("taxon,x\na,1\nb,long\n", 3, "'b' at character 'x': 'long' is no number"),
        ("character,a,b\nx,1,2\ny,2-1,3\n", 3, "'a' at character 'y': .*low end"),
        ("taxon,x\na,NaN\n", 2, "--missing NaN"),
        ("taxon,x\na,1e99999999\n", 2, "40 digits"),
        ("taxon,x\na,2024-01-02\n", 2, "no number"),
        ('taxon,x\na,"1,5"\n', 2, "separates the fields"),
        ("taxon,x\na,1,5\nb,2,5\n", 2, "more fields than the header"),
        ("taxon;x\na;1,5\nb;1,234\n", 3, "comma in '1,234' may mark thousands"),
        ("taxon;x\na;1,5\nb;1.234\n", 3, "point in '1.234' may mark thousands"),
        ("a,1.5,2.5\nb,3.5,4.5\n", 1, "header or data"),
        ("mass,span\n1.5,2.5\n3.5,4.5\n", 1, "names or measurements"),
    ],
)
def test_broken_tables(file, text, line, cause):
    assert_refused(read_table, file(text), line, cause)


def test_a_table_needs_the_option_and_a_likely_code_is_named(file):
    path = file("taxon,x\na,1.5\nb,-999\n")
    assert_refused(pi.read_matrix, path, 2, "--type continuous")
    with pytest.warns(match="--missing -999"):
        assert read_table(path).states == (("-999", "1.5"),)
    assert_refused(
        partial(read_table, gaps="inapplicable", missing="-999"), path, None, "all characters are continuous"
    )
