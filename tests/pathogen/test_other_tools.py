"""What matUtils writes, what Auspice needs, and sites that are masked."""

import io
import json
import re
from pathlib import Path
from random import Random

import pytest

import phyloilp as pi
from phyloilp.cli import run
from tests.pathogen.test_formats import auspice, node, protobuf, refined, rows
from tests.pathogen.test_vcf import vcf


class TestMatUtils:
    def test_masking_leaves_mutations_that_start_elsewhere(self, file):
        with pytest.warns(pi.InputWarning, match="G5T above 'a' contradicts.*masking does that"):
            matrix = pi.read_matrix(file(protobuf("((a,b),c);", ["", "AA5C", "AG5T", "", ""])))
        assert rows(matrix) == {"a": "T", "b": "C", "c": "A"}

    def test_a_tree_from_json_has_the_parent_as_each_reference(self, file):
        matrix = pi.read_matrix(file(protobuf("((a,b),c);", ["", "CC5T", "TT5G", "", ""])))
        assert rows(matrix) == {"a": "G", "b": "T", "c": "C"}

    def test_masked_mutations_in_json(self, file):
        with pytest.warns(pi.InputWarning, match="1 of the mutations are masked"):
            matrix = pi.read_matrix(file(auspice(node("r", "", node("a", "MASKED"), node("b", "A5G")))))
        assert rows(matrix) == {"a": "A", "b": "G"}

    def test_chromosomes_have_their_own_sites(self, file):
        with pytest.warns(pi.InputWarning, match="2 chromosomes"):
            matrix = pi.read_matrix(file(protobuf("(a,b);", ["", "CC2T@HA", "GG2T@NA"])))
        assert (matrix.characters, rows(matrix)) == (("HA:2", "NA:2"), {"a": "TG", "b": "CT"})

    def test_the_names_that_usher_mixes_are_one_chromosome(self, file):
        edges = ["", "CC2T@NC_045512", "CC2T@NC_045512v2", "CC2T"]
        assert pi.read_matrix(file(protobuf("(a,b,c);", edges))).characters == ("2",)

    def test_differences_with_the_reference_in_another_file(self, file):
        reference = file(">NC_1 a virus\nACG\nTA\n", "reference")
        for content in (">a\nt\t2\n>b\n>c\nn\t4\t2\n", ">b\n>a\nt\t2\n>c\nn\t4\t2\n"):
            with pytest.raises(pi.InputError, match="--reference FILE"):
                pi.read_matrix(path := file(content))
            assert rows(pi.read_matrix(path, reference=reference)) == {"a": "ATGTA", "b": "ACGTA", "c": "ACGNN"}
        with pytest.raises(pi.InputError, match="is another one"):
            pi.read_matrix(file(">r\nAAAAA\n>a\nt\t2\n"), reference=reference)

    @pytest.mark.parametrize("dash", ["-", Path("-")])
    def test_the_reference_on_standard_input(self, file, monkeypatch, dash):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b">r\nACGTA\n")))
        assert rows(pi.read_matrix(file(">a\nt\t2\n>b\n"), reference=dash)) == {"a": "ATGTA", "b": "ACGTA"}

    @pytest.mark.parametrize(
        ("names", "written"),
        [(["a X, whole", "b Y", "c"], ["a", "b", "c"]), (["v (A:1)", "v (B:1)", "w"], ["v _A_1_", "v _B_1_", "w"])],
    )
    def test_names_that_a_protobuf_cannot_hold(self, tmp_path, names, written):
        matrix = pi.Matrix(["AC", "AT", "GT"], taxa=names)
        with pytest.warns(pi.InputWarning, match=f"written as '{written[0]}'"):
            pi.write_genomes(pi.solve(pi.ParsimonyScore(matrix, names)).solution, tmp_path / "out.pb")
        assert list(pi.read_tree(tmp_path / "out.pb").taxa) == written


def records_of(document):
    records = [document["tree"]]
    for record in records:
        records += record.get("children", ())
    return records


def entries(document):
    return [each for record in records_of(document) for each in record["branch_attrs"]["mutations"].get("nuc", ())]


def genomes(record, genome):
    """Those of the leaves. Each mutation must start at the symbol above it."""
    genome = list(genome)
    for each in record["branch_attrs"]["mutations"].get("nuc", ()):
        assert genome[int(each[1:-1]) - 1] == each[0]
        genome[int(each[1:-1]) - 1] = each[-1]
    below = [genomes(child, genome) for child in record.get("children", ())]
    return {name: own for each in below for name, own in each.items()} or {record["name"]: "".join(genome)}


def evolved(rng, name, genome, depth):
    after = [rng.choice("ACGT--N") if rng.random() < 0.2 else symbol for symbol in genome]
    mutations = " ".join(f"{a}{at}{b}" for at, (a, b) in enumerate(zip(genome, after, strict=True), 1) if a != b)
    return node(
        name, mutations, *(evolved(rng, f"{name}{n}", after, depth - 1) for n in range(depth and rng.randint(2, 3)))
    )


class TestAuspiceOutput:
    @pytest.fixture
    def written(self, file, tmp_path):
        def write(tree):
            result = refined(file(auspice(tree)))
            pi.write_genomes(result.solution, tmp_path / "out.auspice.json")
            return result, json.loads((tmp_path / "out.auspice.json").read_text())

        return write

    def test_every_genome_and_substitution_is_kept(self, written):
        for rng in map(Random, range(40)):
            tree = evolved(rng, "n", reference := "ACGTAC-N", 3)
            before = genomes(tree, reference)
            result, document = written(tree)
            assert genomes(document["tree"], reference) == before
            assert sum(bool(re.fullmatch(r"[ACGT]\d+[ACGT]", each)) for each in entries(document)) >= result.objective

    def test_a_gap_that_most_genomes_of_a_clade_share_is_on_its_branch(self, written):
        inner = node("n", "A1C C9-", *map(node, "abcde"), node("f", "-9C"))
        assert sorted(entries(written(node("r", "", inner, node("g"), node("h")))[1])) == ["-9C", "A1C", "C9-"]

    def test_a_new_node_is_in_the_clade_of_its_children_or_of_its_parent(self, written):
        def tip(name, mutations, clade):
            return node(name, mutations, clade_membership={"value": clade}, host={"value": "bat"})

        tips = [tip("a", "A1C", "II"), tip("b", "A1C", "II"), tip("c", "A2C", "I"), tip("d", "A2C", "III")]
        _, document = written(node("r", "", *tips, tip("e", "", "I"), clade_membership={"value": "I"}))
        new = [each["node_attrs"] for each in records_of(document) if each["name"].startswith("NODE")]
        assert sorted(new, key=str) == [{"clade_membership": {"value": clade}, "div": 1} for clade in ("I", "II")]


class TestMasks:
    GENOMES = vcf(*(f"{position} A C . . GT 1 0 0" for position in (3, 10, 11, 40)))

    @pytest.mark.parametrize(
        "content",
        [
            "1-3,11",
            "# ends\n3\n11\n",
            "track name=x\nc\t0\t3\tstart\nc\t10\t12\n",
            "Chrom\tChromStart\tChromEnd\nc\t2\t3\nother\t0\t50\nc\t10\t11\n",
            vcf("2 GA . mask . GT . . .", "10 A . caution . GT . . .", "11 A <DEL> . END=39 GT . . ."),
        ],
    )
    @pytest.mark.filterwarnings("ignore:.*(caution|no effect)")
    def test_positions_count_in_the_genome(self, file, content):
        path, mask = file(self.GENOMES), file(content, "mask")
        assert pi.read_matrix(path, mask=mask).weights == (0, 1, 0, 1)
        assert pi.read_matrix(path, mask="1-3, 11") == pi.read_matrix(path, mask=Path(mask))

    def test_an_alignment_counts_its_columns(self, file):
        assert pi.read_matrix(path := file(">a\nACGT\n>b\nCCTT\n"), mask="2-3").weights == (1, 0, 0, 1)
        with pytest.warns(pi.InputWarning, match="reaches position 90, but the matrix has only 4"):
            assert pi.read_matrix(path, mask="4-90").weights == (1, 1, 1, 0)

    def test_several_chromosomes(self, file):
        path = file(self.GENOMES + "d\t10\t.\tA\tC\t.\t.\t.\tGT\t1\t0\t0\n")
        assert pi.read_matrix(path, mask="d:1-20,c:3").weights == (0, 1, 1, 1, 0)
        for mask, cause in (("1-20", "must name its own"), ("e:1-20", "the mask has the chromosomes 'e'")):
            with pytest.raises(pi.InputError, match=cause):
                pi.read_matrix(path, mask=mask)

    @pytest.mark.parametrize("mask", ["0-5", "9-3", "1-2-3", "1,000", "", "absent.bed"])
    def test_a_mask_that_is_none_is_refused(self, file, mask):
        with pytest.raises(pi.InputError, match=r"expected a position|names no site|cannot read"):
            pi.read_matrix(file(self.GENOMES), mask=mask)

    def test_numbers_between_spaces_are_bed_only_if_the_name_says_so(self, file):
        path = file(">a\nACGT\n")
        assert pi.read_matrix(path, mask=file("1 1 3\n", "m.bed")).weights == (1, 0, 0, 1)
        with pytest.raises(pi.InputError, match="may be a range or single positions"):
            pi.read_matrix(path, mask=file("1 1 3\n", "m.txt"))

    def test_the_commands(self, file, tmp_path, capsys):
        files, proof = [file(self.GENOMES), file("(a,b,c);", "tree")], str(tmp_path / "proof")
        assert run(["score", *files, "--weights", "0:1-3", "--json"]) == 0
        output, errors = capsys.readouterr()
        assert (json.loads(output)["objective"], "its 3 is position 11; --mask" in errors) == (1, True)
        assert run(["refine", *files, "--mask", "1-10", "--weights", "1,1,2,3", "--certificate", proof]) == 0
        assert run(["verify", proof, *files, "--mask", "1-10", "--weights", "1,1,2,3"]) == 0
        assert re.search(r"objective 5.*\nVariant.*\nMasked .* 3-10\n", capsys.readouterr().out)
        assert run(["verify", proof, *files, "--weights", "1,1,2,3"]) == 1
