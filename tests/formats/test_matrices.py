import gzip
from fractions import Fraction

import pytest

import phyloilp as pi
from tests.helpers import assert_refused, cells

EXPECTED = cells(pi.Matrix({"alpha": "ACGTAC", "beta": "ACRT?C", "gamma": "TCGTAA"}))


def nexus(matrix, form="datatype=dna", before="", after="", dimensions="ntax=3 nchar=6"):
    return f"#NEXUS\n{before}begin data;\ndimensions {dimensions};\nformat {form};\nmatrix\n{matrix}\n;\nend;\n{after}"


ROWS = "alpha ACGTAC\nbeta ACRT?C\ngamma TCGTAA"
TAXA = "begin taxa; dimensions ntax=3; taxlabels alpha beta gamma; end;\n"
SAME = {
    "fasta": ">alpha\nACG\nTAC\n\n; a comment\n>beta\nacrt-c\n>gamma\nTCGUAA\n",
    "phylip": " 3 6\n" + ROWS,
    "phylip, wrapped": "3 6\nalpha     ACG\nTAC\nbeta      ACR\nT?C\ngamma     TCG\nTAA\n",
    "phylip, interleaved": "3 6\nalpha AC GT\nbeta  AC RT\ngamma T. ..\n\nAC\n?C\nAA\n",
    "phylip, names in every block": "3 6\nalpha ACG\nbeta ACR\ngamma TCG\n\nalpha TAC\nbeta T?C\ngamma TAA\n",
    "phylip, names on their own lines": "3 6\n" + ROWS.replace(" ", "\n"),
    "csv": "taxon,a,b,c,d,e,f\nalpha,A,C,G,T,A,C\nbeta,A,C,A/G,T,,C\n\ngamma,T,C,G,T,A,A\n",
    "csv, semicolons": '"";a;b;c;d;e;f;\n"alpha";A;C;G;T;A;C;\nbeta; A;C;R;T;?;C;\ngamma;T;C;G;T;A;A;\n;;;;;;;\n',
    "csv, spaces": 'taxon  a b c d e f\n"alpha" A C G T A C\n beta A C A/G T ? C\ngamma T C G T A A\n',
    "csv, by R": '"a" "b" "c" "d" "e" "f"\n"alpha" "A" "C" G T A C\nbeta A C R T ? C\ngamma T C G T A A\n',
    "csv, by pandas": ",taxon,a,b,c,d,e,f\n0,alpha,A,C,G,T,A,C\n1,beta,A,C,R,T,,C\n2,gamma,T,C,G,T,A,A\n",
    "csv, turned": "site,alpha,beta,gamma\n1,A,A,T\n2,C,C,C\n3,G,R,G\n4,T,T,T\n5,A,,A\n6,C,C,A".replace(",", "\t"),
    "tnt": "nstates dna;\nxread 'a; b'\n6 3\nalpha ACG\nTAC\nbeta AC[AG]T?C\ngamma@Genus TCG TAA\n;\nproc/;",
    "tnt, blocks": "xr 6 3\n&[dna]\nalpha ACG\nbeta AC[A G]\ngamma TCG\n&[dna nogaps]\ngamma TAA\nalpha TAC\nbeta T-C;",
    "nexus": nexus(ROWS),
    "nexus, one line": nexus(ROWS).replace("\n", " "),
    "nexus, comments": nexus("[a;b] al[x]pha AC[1[2]]G\nTAC\n'beta'\nAC{A G}T-C\ngamma TCG TAA [it's]"),
    "nexus, interleaved": nexus("alpha ACG\nbeta AC(AG)\ngamma TCG\n\nalpha TAC\ngamma TAA\nbeta T?C", "interleave"),
    "nexus, notation": nexus(
        "alpha ACGTAC\nbeta ::Q:x:\ngamma T::::A", 'DataType = DNA matchchar=: missing=X equate="q={AG}" interleave=no'
    ),
    "nexus, transposed": nexus("1 AAT\n2 CCC\n3 GRG\n4 TTT\n5 A?A\n6 CCA", "datatype=dna transpose", TAXA),
    "nexus, no labels": nexus("ACGTAC\nACRT?C\nTCGTAA", "datatype=dna nolabels", TAXA, dimensions="nchar=6"),
}


@pytest.mark.parametrize("name", SAME)
@pytest.mark.parametrize(
    "save",
    [
        str.encode,
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r").encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: gzip.compress(text.encode()),
    ],
)
def test_one_matrix_in_every_format(file, name, save):
    assert cells(pi.read_matrix(file(save(SAME[name])))) == EXPECTED


def test_strict_phylip_names(file):
    assert pi.read_matrix(file("2 4\nSpecies_01ACGT\nH. sapiensAC GA\n")).taxa == ("Species_01", "H. sapiens")


def test_table_states_are_words_of_any_number(file):
    rows = "".join(f"t{n},{n},{'red' if n % 2 else 'dark blue'},{n % 2}.0\n" for n in range(200))
    matrix = pi.read_matrix(file("name,id,colour,flag\n" + rows + 'last,"{7,150}",-,0&1\n'))
    assert (matrix.characters, list(map(len, matrix.states))) == (("id", "colour", "flag"), [200, 2, 2])
    assert [matrix.cell(200, j) for j in range(3)] == [{"7", "150"}, {"red", "dark blue"}, {"0", "1"}]


@pytest.mark.parametrize(
    ("commands", "weights", "ordered"),
    [
        ("wtset * w = 2: 1-3, 0.5: 5 6;", [2, 2, 2, 1, Fraction(1, 2), Fraction(1, 2)], ""),
        ("wtset * w (vector) = 1 2 3 4 5 6; exset * e (vector) = 010001;", [1, 0, 3, 4, 5, 0], ""),
        ("charset third = 3-.\\3; charset more = third 1; exset * e = more;", [0, 1, 0, 1, 1, 0], ""),
        ("typeset * t = ord: 2 - 3, dollo: 6; exset * e = 6;", [1, 1, 1, 1, 1, 0], "12"),
        ("wtset * w = 3: 2 4, 2: REMAINDER; typeset * t = unord: 2-., ord: remainder;", [2, 3, 2, 3, 2, 2], "0"),
        ("charset remainder = 6; wtset * w = 3: 1, 2: remainder;", [3, 1, 1, 1, 1, 2], ""),
        ("options deftype=ord; typeset * t = unord: 2-5;", [1] * 6, "05"),
    ],
)
def test_assumptions(file, commands, weights, ordered):
    matrix = pi.read_matrix(file(nexus(ROWS, after=f"begin assumptions; {commands} end;")))
    assert list(matrix.weights) == weights
    assert "".join(str(index) for index, flag in enumerate(matrix.ordered) if flag) == ordered


def test_assumptions_of_a_second_matrix_do_not_reach_the_first(file):
    second = nexus(ROWS, after="begin assumptions; exset * e = 1; end;").removeprefix("#NEXUS")
    with pytest.warns(pi.InputWarning, match="2 matrices"):
        assert pi.read_matrix(file(nexus(ROWS, after=second))).weights == (1,) * 6


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (nexus("a 012", 'symbols="01"', dimensions="ntax=1 nchar=3"), "SYMBOLS does not list 2"),
        (nexus(ROWS, after="begin paup; exclude 1; end;"), "line 11: the PAUP block is not run"),
        (nexus(ROWS, after="begin assumptions; options gapmode=newstate; end;"), "GAPMODE"),
        ("2 6\n" + ROWS, "line 4: the header declares 2 taxa; the 1 lines from here on were not read"),
        ("t,c\na,NA\nb,1\n", "NA were read as missing"),
        ("a,0,0\nb,0,1\n", "looks like data"),
        (nexus("alpha ACG\nbeta ACR\ngamma TCG\nalpha TAC\nbeta T?C\ngamma TAA"), "as if FORMAT said INTERLEAVE"),
        (nexus(ROWS, after="begin assumptions; options mstaxa=polymorph; end;"), "MSTAXA=POLYMORPH has no effect"),
        ("My data,,\nt,x,y\na,0,1\n", "line 1: this was taken for a title, and line 2 for the header"),
        ("t,head,tail\nname,eyes,fin\na,0,1\nb,1,1\nc,0,0\n", "looks like a second header"),
        ("t,x\na,1\nb,1\nTotal,2\n", "'Total' was read as a taxon"),
        (">Bär\nA\n".encode("cp1252"), "Windows-1252"),
    ],
)
def test_doubtful_files_are_read_with_a_warning(file, content, warning):
    with pytest.warns(pi.InputWarning, match=warning):
        pi.read_matrix(file(content))


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        ("", None, "empty"),
        (b"PK\x03\x04\0\0\xff", None, "not a text file"),
        (gzip.compress(b">a\nACGT\n", mtime=0)[:-9], None, "cannot read"),
        ("\n\nhello world\n", 3, "not NEXUS, FASTA"),
        ("(a,b);", None, "this is a Newick tree"),
        ('<?xml version="1.0"?>\n<phyloxml/>', None, "this is XML of neither"),
        (b"\xfd7zXZ\0", None, "cannot read the file"),
        (">a\nACG\n>b\nAC\n>c\nACG\n", 3, "'b' has 2 characters, but 'a' has 3"),
        (">a\nA\n>b\nA\n>a\nC\n>b\nC\n", 5, r"'a' \(lines 1, 5\), 'b' \(lines 3, 7\)"),
        (">a\nA\n>\nC\n", 3, "no name"),
        (">a\nA.\n>b\nAC\n", 1, "match character"),
        ("3 6\nalpha ACGTAC\nbeta ACRT?\ngamma TCGTAA", 3, "'beta' has 5 characters, but the header declares 6"),
        ("3 6\nalpha ACGTAC\nbeta ACRT?CC\ngamma TCGTAA", 3, "'beta' has 7 characters"),
        ("1000000000 6\n" + ROWS, 1, "only 3 rows follow"),
        ("3 6 W\n" + ROWS, 1, "options W"),
        ("t,a,b\nx,0,1\ny,0\n", 3, "'y' has 2 fields"),
        ("t,a\nx,0\nx,1\n", 3, "repeated names"),
        ("t,a\nx,0\ny,1.5\n", 3, "continuous"),
        ("t,a\nx,0\ny,#DIV/0!\n", 3, "spreadsheet error"),
        ("t,a\n", 1, "no rows"),
        (nexus(ROWS.replace("RT?C", "RT?")), 7, "'beta' has 5 characters, but DIMENSIONS declares 6"),
        (nexus(ROWS.replace("RT?C", "RT?CC")), 7, "'beta' has 7 characters"),
        (nexus(ROWS.replace("R", "E")), 7, "'E', which is no dna code, at character 3"),
        (nexus(ROWS.replace("gamma", "alpha")), 8, "repeated names"),
        (nexus(ROWS.replace("gamma", "alpha"), "interleave"), 8, "repeated names"),
        (nexus("alpha ACG\nbeta ACG\ngamma ACG\nalfa TAC", "interleave"), 9, "'alfa' is not among the 3 rows"),
        (nexus(ROWS, dimensions="ntax=4 nchar=6"), 5, "has 3 rows, but DIMENSIONS declares 4"),
        (nexus(ROWS, dimensions="ntax=3 nchar=six"), 3, "NCHAR must be a positive number"),
        (nexus(ROWS, dimensions="ntax=3 nchar=1000000000"), 5, "more than the whole file holds"),
        (nexus(ROWS, "datatype=distance"), 4, "DISTANCE is not supported"),
        (nexus(ROWS)[:-9], 5, "ends inside the MATRIX command"),
        (nexus(ROWS + " [oops"), 8, "never closes"),
        (nexus(ROWS, after="begin assumptions; typeset * t = mine: 2; end;"), 11, "character 2 has the type 'mine'"),
        (nexus(ROWS, after="begin assumptions; exset * e = 7; end;"), 11, "none of the 6 characters"),
        (nexus(ROWS, after="begin assumptions; wtset * w = -1: 1; end;"), 11, "weight '-1'"),
        (nexus(ROWS, after="begin sets; charset a = a; exset * e = a; end;"), 11, "names 'a'"),
        ("#NEXUS\nbegin trees; tree t = (a,b); end;", None, "no DATA or CHARACTERS block"),
    ],
)
def test_broken_files(file, content, line, cause):
    assert_refused(pi.read_matrix, file(content), line, cause)


def test_tokens_are_the_labels_of_states(file):
    labels = "charstatelabels 1 leaf / entire 'very hairy', 2 / red white blue; matrix"
    text = nexus("a very_hairy (red blue)\nb entire ?\nc 1 .", "tokens", dimensions="ntax=3 nchar=2")
    matrix = pi.read_matrix(file(text.replace("matrix", labels)))
    assert (matrix.characters, cells(matrix)) == (
        ("leaf", "2"),
        {"a": ["1", "02"], "b": ["0", "012"], "c": ["1", "02"]},
    )
    assert_refused(pi.read_matrix, file(text), 6, "'very_hairy', which is no label of character 1")


def test_mixed_datatypes(file):
    form = "datatype=mixed(Standard:1-2, DNA:3-4)"
    matrix = pi.read_matrix(file(nexus("a 0AAR\nb 1B?T", form, dimensions="ntax=2 nchar=4")))
    assert (matrix.datatype, cells(matrix)) == ("mixed", {"a": ["0", "A", "A", "AG"], "b": ["1", "B", "ACGT", "T"]})
    assert_refused(pi.read_matrix, file(nexus(ROWS, form)), 4, "each character in one range")


def test_a_later_matrix_can_be_chosen(file):
    path = file(nexus(ROWS, after=nexus("x 01", "", dimensions="ntax=1 nchar=2").removeprefix("#NEXUS")))
    assert [pi.read_matrix(path, number=number).taxa[0] for number in (1, 2)] == ["alpha", "x"]
    assert_refused(lambda path: pi.read_matrix(path, number=3), path, None, "no matrix 3: the file holds 2 matrices")


def test_the_format_the_encoding_and_the_missing_code_can_be_given(file):
    path = file("2 3\nab 1      011\nab 2      9 11\n")
    assert cells(pi.read_matrix(path, format="phylip-strict", missing="9")) == {"ab 1": [*"011"], "ab 2": ["01", *"11"]}
    assert pi.read_matrix(file(">\u0416\u0443\u043a\nA\n".encode("cp1251")), encoding="cp1251").taxa == (
        "\u0416\u0443\u043a",
    )
    for options, cause in [
        ({"format": "phylip"}, "expected the numbers of taxa"),
        ({"format": "genbank"}, "must be one of nexus, fasta"),
        ({"encoding": "martian"}, "no text encoding 'martian'"),
        ({"missing": "NA"}, "one symbol, not 'NA'"),
        ({"rows": "taxa"}, "are for tables, but this is FASTA"),
    ]:
        with pytest.raises(pi.InputError, match=cause):
            pi.read_matrix(file(SAME["fasta"]), **options)


def test_phylip_names_that_were_cut_to_ten_characters_are_numbered(file):
    with pytest.warns(pi.InputWarning, match="as if cut"):
        matrix = pi.read_matrix(file("3 2\nRanunculusAC\nCaltha    AG\nRanunculusAT"))
    assert matrix.taxa == ("Ranunculus_1", "Caltha", "Ranunculus_2")
