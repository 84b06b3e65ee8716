import json
import pickle
import warnings

import pytest
from hypothesis import given

import phyloilp as pi
from phyloilp.cli import run
from phyloilp.data.enforced import Enforced
from phyloilp.formats import with_mask
from phyloilp.formats.weights import with_weights
from tests.formats.test_matrices import nexus
from tests.formats.test_mutations import mutated
from tests.helpers import assert_refused, generators

pytestmark = pytest.mark.filterwarnings("ignore:.*commands applied")

ROWS = "ant 000\nbee 001\ncod 011\ndoe 110\nelk 111\nfox 101"
FIRST_LINE = 15


def paup(commands, block="paup"):
    after = f"begin sets; taxset deer = doe elk; end;\nbegin {block}; {commands} end;"
    return nexus(ROWS, 'symbols="01"', after=after, dimensions="ntax=6 nchar=3")


def mrbayes(commands):
    return paup(commands, "mrbayes")


def tnt(commands):
    return f"xread 3 6\n{ROWS};" + "\n" * (FIRST_LINE - 7) + commands + " proc/;"


def read(path):
    return pi.read_matrix(path, apply_commands=True)


def summary(enforced):
    """By the first letters of the taxa: ``>outgroup +clade -forbidden``, and ``group/taxa`` for the backbone."""

    def letters(group):
        return "".join(sorted(name[0] for name in group))

    parts = [f">{letters(enforced.outgroup)}"] if enforced.outgroup else []
    parts += sorted(f"+{letters(group)}" for group in enforced.clades)
    parts += sorted(f"-{letters(group)}" for group in enforced.no_clades)
    if tree := enforced.backbone:
        inner = (node for node, below in enumerate(tree.children) if node and below)
        parts += sorted(f"{letters(tree.cluster(node))}/{letters(tree.taxa)}" for node in inner)
    return " ".join(parts)


ENFORCE = "hsearch enforce constraints=c;"
PRSET = "prset topologypr=constraints(c,d);"
READ = [
    (paup("outgroup ANT; outg deer;"), ">ade"),
    (paup("outgroup 1; outgroup 2-4 / only; ingroup cod;"), ">bd"),
    (paup("ingroup 1-4/only;"), ">ef"),
    (paup("outgroup all;"), ""),
    (paup("outgroup fox;", "assumptions"), ">f"),
    (paup("constraints c = (((ant,2),cod),(deer));" + ENFORCE), "+ab +abc +de"),
    (paup("constraints c = (ant,bee);" + ENFORCE), ""),
    (paup("constraint C (monophyly) = [&U] ((1-3:0.1)90:1e-3,'fox'); bandb con=1 constr=c enf=yes;"), "+abc"),
    (paup("constraints c (backbone) = ((ant,cod),deer);" + ENFORCE), "ac/acde"),
    (paup("constraints c = ((1,2)); alltrees enforce converse;"), "-ab"),
    (paup("constraints c = ((1,2),(3-6)); hs enforce=y converse=yes constraints=c;"), "-ab"),
    (paup("constraints c = (6,((1,2),3-5)); hs enforce converse;"), "-ab"),
    (paup("constraints c = ((1,2)); bootstrap conlevel=50 / enforce constraints=c; jackknife;"), "+ab"),
    (paup("constraints c = ((1,2)); defaults hsearch enforce; hsearch;"), "+ab"),
    (paup("constraints c = ((1,2));" + ENFORCE + "constraints c = ((3,4));"), "+ab"),
    (paup("taxset t = 1 2; constraints c = ((t)); taxset t = 3 4;" + ENFORCE), "+ab"),
    (paup("constraints c = ((1,gnu); hsearch constraints=c; hsearch enforce=no converse;"), ""),
    (paup("outgroup 1 6; constraints c = (((1,2),3),(4,5)); delete ant;" + ENFORCE), ">f +bc +de"),
    (mrbayes("outgroup ant; outgroup 6;"), ">f"),
    (mrbayes("constraint c -1 = 1-3; constraint d negative = deer;" + PRSET + "mcmc;"), "+abc -de"),
    (mrbayes("constraint c 100 = 1 2; constraint d hard = 1-.; constraint e = 3 4;" + PRSET), "+ab"),
    (mrbayes("constraint c = 1 2; constraint d = 3 4; prset brlenspr=clock:uniform top=con(1-2);"), "+ab +cd"),
    (mrbayes("constraint c partial = 1 2 : 3-5; constraint d partial = 1-3:deer;" + PRSET), "ab/abcde abc/abcde"),
    (mrbayes("constraint c partial = 3-5 : 1 2; constraint d partial = 1-3:deer;" + PRSET), "cde/abcde de/abcde"),
    (mrbayes("constraint c partial = 1 2 : 3-5; constraint d partial = 3 4 : 1 2 5 6; delete 6;" + PRSET), "+ab +cd"),
    (mrbayes("constraint c = 1 2; constraint d = 3 4;" + PRSET + "prset topologypr=uniform;"), ""),
    (tnt("outgroup 1; outgroup FOX;"), ">f"),
    (tnt("force + [bee cod] [1.3] -[4 5]; constrain =; mult;"), "+bc +bcd -ef"),
    (tnt("agroup =0 (deer) 3 4; cons=; force [{deer}]; force;"), "+de"),
    (tnt("force +[1 2 (5)] [3 4 (fox)]; constrain=;"), "bc/abcde de/abcde"),
    (tnt("force = (1 (2 3)); constrain=;"), "+bcd +cd"),
    (tnt("force = (0 (2 3)); constrain=;"), "+cd"),
    (tnt("force / (ant (bee (cod doe))); constrain=;"), "bcd/abcd cd/abcd"),
    (tnt("outgroup 5; force / (1 (2 3)); constrain=;"), ">f bcd/bcdf cd/bcdf"),
    (tnt("tread (0 (1 2)) * (0 1 2 (3 (4 5))); force = &1; constrain=;"), "+def +ef"),
    (tnt("force : (0 1 2 3 (4 5)); constrain=;"), "-ef"),
    (tnt("force + [1 2 3]; taxcode - 3; constrain=; xmult; constrain-;"), "+bc"),
    (tnt("force + [1 gnu] !; mult;"), ""),
    (tnt("force + [1 2]; constrain=; mult: replic 5; constrain-;"), ""),
]


@pytest.mark.parametrize(("content", "expected"), READ)
def test_what_a_script_enforces(file, content, expected):
    assert summary(read(file(content)).enforced) == expected


@pytest.mark.parametrize(
    ("content", "expected", "warning"),
    [
        (paup("constraints c = ((1,2)); hsearch;\n" + ENFORCE), "+ab", "this last one were taken"),
        (paup("constraints c = ((1,2));" + ENFORCE + "\nhsearch converse;"), "-ab", "this last one were taken"),
        (paup("constraints c = ((1,2),(3,4)); hs enforce converse;\nhs noenforce;"), "", "this last one has none"),
        (mrbayes("constraint c = 1 2; mcmc;\nprset topologypr=constraints(c);"), "+ab", "this last one were taken"),
        (tnt("force -[1 2]; constrain=; mult; force -[3 4];\nmult;"), "-de", "this last one were taken"),
        (tnt("force +[1 2];\nforce -[3 4]; constrain=; mult;"), "+bc -de", f"add to that of line {FIRST_LINE}"),
    ],
)
def test_a_warning_says_which_constraints_were_taken(file, content, expected, warning):
    with pytest.warns(pi.InputWarning, match=f"line {FIRST_LINE + 1}: .*{warning}"):
        assert summary(read(file(content)).enforced) == expected


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (paup("constraints c = ((1,2),(3,4));\nhsearch enforce converse;"), "HSEARCH .* any one of 2 groups"),
        (paup("ctype irrev: 1; constraints c = ((1,2),(3-6));\nhs enforce converse;"), "any one of 2 groups"),
        (paup("constraints c (backbone) = ((1,2),3,4);\nhsearch enforce converse;"), "forbids a backbone"),
        (paup("constraints c = ((1,2)); delete 1;\nhsearch enforce converse;"), "a group that every tree has"),
        (paup("\nconstraints c = ((ant,bea));" + ENFORCE), "nearest: 'bee'"),
        (paup("\nconstraints c = ((1,2),(2,3));" + ENFORCE), "a taxon twice"),
        (paup("\nconstraints c = ((1,2),3;" + ENFORCE), "unbalanced"),
        (paup("\nconstraints c = (1,2),(3,4);" + ENFORCE), "one tree"),
        (paup("loadconstr file=more.tre;\n" + ENFORCE), "defines no such constraint"),
        (paup("constraints c = ((1,2)); constraints d = ((3,4));\nhsearch enforce;"), "says which"),
        (paup("\noutgroup foxx;"), "nearest: 'fox'"),
        (mrbayes("constraint c partial = 1 2 : 3 4;\nconstraint d partial = 1 2 : 5 6;" + PRSET), "no one backbone"),
        (mrbayes("constraint c partial = 1 2 : 3 4;\nconstraint d partial = 1 3 : 2 4;" + PRSET), "contradict"),
        (mrbayes("constraint c = 1 2;\n" + PRSET), "PRSET names 'd'"),
        (mrbayes("\nprset topologypr=fixed(t);"), "fixes the topology"),
        (tnt("\nforce - [1 2 (3)]; constrain=;"), "FORCE forbids .* floating taxa"),
        (tnt("\nforce + [1 2 (3)] [3 4 (5)]; constrain=;"), "no one backbone"),
        (tnt("tread (0 (1 2)); keep 0; mult; constrain=;\nforce = &0;"), "tree 0 in memory"),
        (tnt("\nforce + [1 2; constrain=;"), r"force has '\['"),
        (tnt("\nforce + [bea cod]; constrain=;"), "nearest: 'bee'"),
        (tnt("\noutgroup 6;"), "taxa go from 0 to 5"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*differ in their constraints")
def test_what_cannot_be_expressed_is_refused_but_described(file, capsys, content, cause):
    assert_refused(read, path := file(content), FIRST_LINE + 1, cause)
    assert run(["info", path, "--apply-commands"]) == 0
    assert "so the solving commands refuse this file" in capsys.readouterr().err


@pytest.mark.parametrize(
    "content",
    [
        paup("outgroup 1; constraints c = ((1,2));" + ENFORCE),
        mrbayes("constraint c = 1 2; constraint d = 3 4;" + PRSET),
        tnt("outgroup 1; force + [2 3]; constrain =;"),
    ],
)
def test_without_the_option_each_warning_names_it(file, content):
    with pytest.warns(pi.InputWarning) as caught:
        assert pi.read_matrix(file(content)).enforced == Enforced()
    assert all("--apply-commands" in str(warning.message) for warning in caught)


def test_a_tnt_block_is_not_read_as_paup(file):
    with pytest.warns(pi.InputWarning, match="OUTGROUP sets the root, but it is ignored$"):
        assert not read(file(paup("outgroup 1;", "tnt"))).enforced


def test_the_log_lists_only_the_constraints_in_force(file):
    path = file(paup("outgroup 1; constraints c = ((1,2));\nconstraints d = ((3,4));" + ENFORCE))
    applied = r"OUTGROUP \(line 15\), CONSTRAINTS \(line 15\), HSEARCH \(line 16\)"
    with pytest.warns(pi.InputWarning, match=rf"applied: {applied}; ignored: CONSTRAINTS \(line 16\)") as caught:
        read(path)
    assert len(caught) == 1


def test_numbers_count_the_taxa_block_and_names_are_those_of_the_rows(file):
    taxa = "begin taxa; dimensions ntax=4; taxlabels d 'c c' b a; end;\n"
    after = "begin paup; outgroup 1; constraints c = ((2,B));" + ENFORCE + " end;"
    matrix = read(file(nexus("a A\nb A\nc_c C\nd C", before=taxa, after=after, dimensions="ntax=4 nchar=1")))
    assert matrix.enforced == Enforced(outgroup=("d",), clades=(("b", "c_c"),))


@pytest.fixture
def everything(file):
    return file(tnt("outgroup 0; force + [1 2] - [3 4 5] / (0 (1 (3 4))); constrain =;"))


def test_copies_keep_what_is_enforced(everything):
    matrix = read(everything)
    copies = [pi.Matrix(matrix, weights=[1, 2, 3], types="ordered"), with_weights(matrix, "1,2,3")]
    copies += [with_mask(matrix, "1"), pickle.loads(pickle.dumps(matrix))]
    assert {summary(copy.enforced) for copy in copies} == {">a +bc -def bde/abde de/abde"}
    assert summary(pi.Matrix(matrix, taxa="fedcba").enforced) == ">f +de -abc bc/bcef bce/bcef"
    assert len({matrix, copies[-1], pi.Matrix(matrix)}) == 1
    with pytest.warns(pi.InputWarning):
        assert matrix != pi.read_matrix(everything)


@pytest.mark.filterwarnings("ignore:.*pruned")
@pytest.mark.parametrize(
    ("taxa", "expected"),
    [("bee cod doe elk", "+bc -de de/bde"), ("ant bee doe fox", ">a -df bd/abd"), ("bee cod", ""), ("ant", "")],
)
def test_pruned_taxa_leave_the_groups(everything, taxa, expected):
    assert summary(pi.prune(read(everything), pi.Tree(taxa.split()))[0].enforced) == expected


@pytest.mark.parametrize("problem", [pi.CompatibilityRefinement, pi.EllPhylogeny, pi.RestrictedEllPhylogeny])
def test_other_problems_say_that_they_ignore_it(everything, problem):
    matrix = read(everything)
    with pytest.warns(pi.InputWarning, match=f"{problem.name} ignores the constraints and the outgroup"):
        assert not problem(matrix).matrix.enforced
    assert matrix.enforced


def test_info_shows_it(everything, capsys):
    assert run(["info", everything, "--apply-commands"]) == 0
    assert "outgroup ant; 1 required clade; 1 forbidden clade; a backbone" in capsys.readouterr().out
    assert run(["info", everything, "--apply-commands", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["enforced"] == {
        "outgroup": ["ant"],
        "clades": [["bee", "cod"]],
        "no_clades": [["doe", "elk", "fox"]],
        "backbone": "(((doe,elk),bee),ant);",
    }
    assert run(["info", everything, "--json"]) == 0
    assert "enforced" not in json.loads(capsys.readouterr().out)


@given(generators)
def test_a_damaged_script_names_only_taxa_of_the_matrix_or_is_refused(tmp_path_factory, rng):
    path = tmp_path_factory.getbasetemp() / "damaged_script"
    for content, _ in rng.sample(READ, 10):
        start = content.rindex("\n")
        path.write_bytes(content[:start].encode() + mutated(rng, content[start:].encode()))
        with warnings.catch_warnings(action="ignore"):
            try:
                matrix = read(path)
            except pi.InputError:
                continue
        enforced = matrix.enforced
        assert set(enforced.outgroup).union(*enforced.clades, *enforced.no_clades) <= set(matrix.taxa)
