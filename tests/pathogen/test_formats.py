import gzip
import json
import lzma
import pickle
from pathlib import Path
from random import Random

import numpy as np
import pytest

import phyloilp as pi
from phyloilp.cli import run
from phyloilp.data.sparse import SparseMatrix
from phyloilp.formats.genomes import sequences, usher
from phyloilp.formats.genomes.auspice.nested import _parse_deep
from phyloilp.formats.genomes.symbols import SYMBOLS
from tests.pathogen.instances import instance

HEADER = "##fileformat=VCFv4.2\n##contig=<ID=chr,length=50>\n"
HEADER += "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ta\tb\tc\n"
MAPLE = ">ref\nACGTA\nCGTAC\n>a\nt\t1\nn\t3\t4\n>b\n>c\nr\t2\n-\t9\t2\n"


def vcf(*records):
    return HEADER + "".join("chr\t{}\t.\t{}\t{}\t.\t.\t.\tGT:DP\t{}\t{}\t{}\n".format(*r.split()) for r in records)


def rows(matrix):
    return dict(zip(matrix.taxa, ("".join(SYMBOLS[cell] for cell in row) for row in matrix.masks), strict=True))


def test_genotypes_with_no_format_as_usher_takes_them(file):
    content = vcf("3 A T 0 1 .").replace("GT:DP", ".")
    assert rows(pi.read_matrix(file(content))) == {"a": "A", "b": "T", "c": "?"}


def protobuf(newick, edges, condensed=(), clades=()):
    """Mutations are written with the reference first, as in ``AA5C``, and perhaps ``@`` and a chromosome."""
    content = usher._file_class()(newick=newick)
    for edge in edges:
        add = content.edges.add().mutations.add
        for each, _, chromosome in (word.partition("@") for word in edge.split()):
            base, before, after = map("ACGT".index, each[:2] + each[-1])
            add(position=int(each[2:-1]), reference=base, before=before, after=[after], chromosome=chromosome.encode())
    for name, samples in condensed:
        content.condensed.add(name=name, samples=samples)
    for names in clades:
        content.clades.add(names=names)
    return content.SerializeToString()


def node(name, mutations="", *children, **attributes):
    record = {
        "name": name,
        "node_attrs": {"div": 0, **attributes},
        "branch_attrs": {"mutations": {"nuc": mutations.split()}},
    }
    return record | ({"children": list(children)} if children else {})


def auspice(tree, **more):
    return json.dumps(
        {"version": "v2", "meta": {"updated": "2020-01-01", "panels": ["tree"], "title": "T"}, "tree": tree, **more}
    )


def refined(path):
    return pi.solve(pi.ParsimonyRefinement(pi.read_matrix(path), pi.read_tree(path)), workers=1)


class TestVcf:
    @pytest.mark.parametrize("pack", [bytes, gzip.compress, lzma.compress])
    def test_calls(self, file, pack):
        text = vcf("9 C T,G 0:5 1:7 2", "3 A G 0/1 1|1 ./.", "5 G R,N 1 2 0/0/0", "7 T A 0/1/1 . 0", "7 T C 0 1 1")
        matrix = pi.read_matrix(file(pack(text.encode())))
        assert matrix.characters == ("3", "5", "7", "9")
        assert rows(matrix) == {"a": "RRWC", "b": "G?CT", "c": "?GCG"}

    @pytest.mark.parametrize(("gaps", "gap"), [("missing", "?"), ("state", "-")])
    def test_insertions_are_left_out_and_deletions_are_gaps(self, file, gaps, gap):
        with pytest.warns(pi.InputWarning, match="2 of the records have an insertion"):
            matrix = pi.read_matrix(file(vcf("2 ACC A,ACCT,GCT 1 2 3", "9 T *,<DEL> 1 2 0")), gaps=gaps)
        assert rows(matrix) == {"a": "A" + gap * 3, "b": "ACC?", "c": "GCTT"}

    def test_the_reference_is_the_ancestor_and_no_leaf(self, file):
        matrix = pi.read_matrix(file(vcf("1 A C 1 1 1", "2 A C 1 1 0")))
        for weights, length in (([1, 1], 2), ([3, 1], 4)):
            result = pi.solve(pi.ParsimonyRefinement(pi.Matrix(matrix, weights=weights)))
            assert (result.objective, sorted(result.solution.tree.taxa)) == (length, ["a", "b", "c"])
        with pytest.raises(pi.InputError, match="cannot have the type 'dollo'"):
            pi.Matrix(matrix, types="dollo")


def test_maple(file):
    assert rows(pi.read_matrix(file(MAPLE))) == {"a": "TCNNNNGTAC", "b": "ACGTACGTAC", "c": "ARGTACGT??"}


@pytest.mark.parametrize("gaps", ["missing", "state"])
def test_a_large_fasta_file_is_the_same_matrix_stored_sparsely(file, monkeypatch, gaps):
    random, text = Random(1), ""
    for number in range(40):
        row = [random.choice("acgtRN-?") if random.random() < 0.01 else base for base in "ACGT" * 75]
        row[:4] = "NN--" if number % 20 == 0 else row[:4]
        text += f">g {number}\r\n{''.join(row[:100])}\r\n{''.join(row[100:])}\r\n"
    dense = pi.read_matrix(path := file(text), gaps=gaps)
    for name, value in (("LEAST_TAXA", 10), ("LEAST_CELLS", 1000), ("_CELLS_AT_ONCE", 2000)):
        monkeypatch.setattr(sequences, name, value)
    monkeypatch.setattr("phyloilp.formats.unpacking.CHUNK", 97)
    monkeypatch.setattr("phyloilp.formats.unpacking._PACKED_CHUNK", 97)
    sparse = pi.read_matrix(path, gaps=gaps)
    assert (type(dense), type(sparse)) == (pi.Matrix, SparseMatrix)
    assert sparse == dense == pickle.loads(pickle.dumps(sparse))
    with pytest.raises(pi.InputError, match="line 118: rows differ in length: 'g 39'"):
        pi.read_matrix(file(text[:-20]))


GOOD = protobuf("((a,b),c);", ["", "AA5C", "", "CC7T", "AA5G"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (vcf("1 A C 1 1 1")[:-3], "line 4: the record has 11 columns.*cut off"),
        (vcf("51 A C 1 1 1"), "line 4: position 51 is outside the reference"),
        (vcf("1 A C 1 2 1"), "line 4: the genotype '2' does not fit"),
        (vcf("1 A C 1 0 1", "1 G T 1 0 1"), "line 5: REF has G at position 1"),
        (gzip.compress(vcf("1 A C 1 1 1").encode())[:-12], "cannot read the file"),
        (MAPLE + "n\t11\n", "line 11: position 11 is outside the reference"),
        (MAPLE + "a\t9\n", "line 11: position 9 does not follow"),
        (MAPLE + "a\n", "line 11: expected a base, a position"),
        (GOOD[:-2], "cut off at byte .*, in the mutations of node 5"),
        (protobuf("((a,b),c);", ["", "AA5C"]), "5 nodes, but there are mutations for 2"),
        (protobuf("((a,b),c;", [""] * 5), "the tree is damaged at its symbol 9"),
        (protobuf("(a,b);", ["", "AA5C", "GC5T"]), "position 5 above 'b' has the reference G"),
        (auspice(node("r", "", node("a", "A5C"), node("b", "G5C"))), "G5C above 'b' contradicts"),
        (auspice(node("r", "", node("a", "A5C")), root_sequence={"nuc": "ACGT"}), "A5C above 'a' is outside"),
        (auspice(node("r", "", node("a", "A5C")))[:-9], "line 1: the JSON is cut off at column"),
        (auspice(node("r", "", {"div": 1})), "a child of 'r' is not a node"),
    ],
    ids=lambda value: "" if len(value) > 70 or isinstance(value, bytes) else value,
)
def test_damage_is_named(file, content, message):
    with pytest.raises(pi.InputError, match=message):
        pi.read_matrix(file(content))


def test_a_damaged_protobuf_is_read_or_refused(file):
    random, refused = Random(0), 0
    for _ in range(150):
        raw = bytearray(GOOD)
        raw[random.randrange(len(raw))] = random.randrange(256)
        try:
            assert len(pi.read_matrix(file(bytes(raw)), format="usher").taxa) >= 1
        except (pi.InputError, pi.InputWarning):
            refused += 1
    assert 50 < refused < 150


@pytest.mark.parametrize("name", ["out.pb", "out.pb.gz", "out.auspice.json"])
def test_a_written_tree_has_the_length_and_the_genomes(tmp_path, name):
    written = 0
    for seed in range(40):
        sparse, tree, _, _ = instance(seed, taxa=9)
        if len(sparse.states[0]) > 4 or set(sparse.weights) != {1}:
            continue
        result = pi.solve(pi.ParsimonyRefinement(sparse, tree), "heuristic", workers=1)
        if result.objective:
            pi.write_genomes(result.solution, tmp_path / name)
            back, written = pi.read_matrix(tmp_path / name), written + 1
            assert len(back.differences.mutations) == result.objective
            for row, taxon in enumerate(back.taxa):
                for site, position in enumerate(back.characters):
                    assert back.cell(row, site) <= sparse.cell(sparse.taxa.index(taxon), int(position) - 1)
    assert written > 5


def test_condensed_nodes_and_clades_are_kept(file, tmp_path):
    edges, clades = ["", "AA1C", "AA2G", "AA2G", "", "AA3T"], [["root", ""], ["", "B.1"], *[["", ""]] * 4]
    groups = [("same", ["s1", "s2", "s3"]), ("twins", ["t1", "t2"])]
    result = refined(file(protobuf("((a,twins,same),b);", edges, groups, clades)))
    assert (result.objective, len(result.solution.tree.taxa)) == (3, 7)
    pi.write_genomes(result.solution, tmp_path / "out.pb")
    back = pi.read_tree(tmp_path / "out.pb")
    assert {name: sorted(own) for name, own in back.annotations.condensed.items()} == dict(groups)
    named = {names: len(back.cluster(n)) for n, names in back.annotations.clades.items() if any(names)}
    assert named == {("root", ""): 7, ("", "B.1"): 6}


def test_auspice_keeps_its_metadata_and_its_gaps(file, tmp_path):
    inner = node(
        "n", "C9-", node("a", "A1C", host={"value": "bat"}), node("b", "A1C"), node("c"), num_date={"value": 2020}
    )
    inner["branch_attrs"]["labels"] = {"clade": "20A"}
    result = refined(file(auspice(node("r", "", inner, node("d", "C9T"), node("e")))))
    pi.write_genomes(result.solution, path := tmp_path / "out.auspice.json")
    document = json.loads(path.read_text())
    kept, *_ = document["tree"]["children"]
    new, _ = kept["children"]
    assert (result.objective, document["meta"]["title"]) == (2, "T")
    assert kept["branch_attrs"] == {"mutations": {"nuc": ["C9-"]}, "labels": {"clade": "20A"}}
    assert (new["branch_attrs"]["mutations"]["nuc"], new["node_attrs"]["num_date"]) == (["A1C"], {"value": 2020})
    assert new["children"][0]["node_attrs"] == {"div": 1, "host": {"value": "bat"}}
    assert rows(pi.read_matrix(path)) == rows(result.problem.matrix)


def test_only_formats_with_a_reference_give_mutations_in_place_of_states(file, monkeypatch, capsys):
    monkeypatch.setattr("phyloilp.parsimony.genomes.command._MOST_LISTED_STATES", 1)
    monkeypatch.setattr(sequences, "LEAST_TAXA", 1)
    monkeypatch.setattr(sequences, "LEAST_CELLS", 1)
    fasta = "".join(f">{name}\n{base}{'A' * 99}\n" for name, base in zip("abc", "ACC", strict=True))
    for content, field in ((fasta, "states"), (vcf("3 A T 0 1 1"), "mutations")):
        assert isinstance(pi.read_matrix(path := file(content)), SparseMatrix)
        assert run(["score", path, file("(a,(b,c));", "tree"), "--states", "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["nodes"][0].keys() & {"states", "mutations"} == {field}


def test_json_of_any_depth(file, tmp_path):
    value = {"a": [1, {}, [], {"b": None, "c": ["]", -2.5]}], "": True}
    assert _parse_deep(json.dumps(value, indent=1)) == value
    levels = "".join(json.dumps(node(f"n{n}", "", node(f"t{n}", f"A{n + 1}C")))[:-2] + "," for n in range(1500))
    result = refined(file(auspice("@").replace('"@"', levels + '{"name": "last"}' + "]}" * 1500)))
    pi.write_genomes(result.solution, tmp_path / "deep.auspice.json")
    assert result.objective == refined(tmp_path / "deep.auspice.json").objective == 1500


def test_the_public_files_are_their_fasta_forms(public_data):
    for sparse, dense in (("seedtree.pb.gz", "seedtree.fasta.gz"), ("usher.vcf.gz", "usher.fasta.gz")):
        sparse, dense = (pi.read_matrix(Path(public_data, "pathogen", name)) for name in (sparse, dense))
        masks = dense.masks[[dense.taxa.index(name) for name in sparse.taxa]]
        assert np.array_equal(np.where(masks, masks, 15), np.where(sparse.masks, sparse.masks, 15))
