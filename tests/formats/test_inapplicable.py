import pytest

import phyloilp as pi

NEXUS = "#NEXUS\nbegin data; dimensions ntax=2 nchar=2; format {}; matrix\na {}\nb {}\n; end;"
NEXML = """<nexml xmlns:xsi="x"><otus><otu id="a"/><otu id="b"/></otus><characters xsi:type="nex:StandardCells">
<format><states id="s"><state id="s0" symbol="0"/><state id="s2" symbol="2"/><uncertain_state_set id="g" symbol="-"/>
<uncertain_state_set id="u" symbol="3"><member state="g"/><member state="s2"/></uncertain_state_set></states>
<char id="x" states="s"/><char id="y" states="s"/></format><matrix>
<row otu="a"><cell char="x" state="s0"/><cell char="y" state="g"/></row><row otu="b"><cell char="x" state="u"/></row>
</matrix></characters></nexml>"""


@pytest.mark.parametrize(
    "text",
    [
        NEXUS.format("gap=-", "0-", "{-2}?"),
        NEXUS.format("gap=*", "0*", "(*2)?"),
        NEXUS.format("datatype=mixed(standard:1,dna:2)", "0-", "{-2}?"),
        "xread 2 2\n&[num]\na 0\nb [-2]\n&[num]\na -\n;",
        "2 2\na 0-\nb {-2}?\n",
        ">a\n0-\n>b\n{-2}?\n",
        "taxon,x,y\na,0,-\nb,-/2,?\n",
        "taxon,character,state\na,x,0\na,y,-\nb,x,-\nb,x,2\n",
        NEXML,
    ],
)
def test_each_format(file, text):
    matrix, plain = pi.read_matrix(file(text), gaps="inapplicable"), pi.read_matrix(file(text))
    assert matrix.inapplicable.tolist() == [[None, set()], [{"2"}, None]]
    assert matrix.masks.tolist() == plain.masks.tolist() == [[1, 0], [0, 0]]
    assert ("2" in matrix.states[0], plain.has_gaps, plain.inapplicable) == (True, True, None)


@pytest.mark.parametrize("text", [NEXUS.format('symbols="01-"', "0-", "1-"), "taxon,x,y\na,0,-\nb,1,+\n"])
def test_a_dash_that_is_a_state_stays_one(file, text):
    matrix = pi.read_matrix(file(text), gaps="inapplicable")
    assert (matrix.inapplicable.tolist(), matrix.masks.all()) == ([[None, None]] * 2, True)
    assert not pi.read_matrix(file(text)).has_gaps


def test_genomes(file, monkeypatch):
    monkeypatch.setattr("phyloilp.formats.genomes.sequences.LEAST_TAXA", 1)
    monkeypatch.setattr("phyloilp.formats.genomes.sequences.LEAST_CELLS", 1)
    path = file(f">a\n{'ACGT' * 50}-\n>b\n{'ACGT' * 50}A\n")
    assert type(pi.read_matrix(path)) is not pi.Matrix
    assert pi.read_matrix(path, gaps="inapplicable").cell(0, 200) == {"-"}
    with pytest.raises(pi.InputError, match="not for VCF"):
        pi.read_matrix(file("##fileformat=VCFv4.2\n"), gaps="inapplicable")
