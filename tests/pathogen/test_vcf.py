"""VCF against its specification. The plain calls are tested with the other formats."""

import gzip
import warnings
from random import Random

import pytest

import phyloilp as pi
from tests.pathogen.test_formats import rows

TITLES = "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT"


def vcf(*records, samples="abc"):
    """A record is POS REF ALT FILTER INFO FORMAT and the calls."""
    lines = ["##fileformat=VCFv4.2", "##contig=<ID=c,length=50>", "\t".join([TITLES, *samples])]
    fields = (record.split() for record in records)
    return "\n".join([*lines, *("\t".join(["c", own[0], ".", *own[1:3], ".", *own[3:]]) for own in fields)]) + "\n"


@pytest.fixture
def read(file):
    def quietly(content, **options):
        with warnings.catch_warnings(action="ignore"):
            return pi.read_matrix(file(content), **options)

    return quietly


def random_record(rng, position):
    """REF, some alleles of one base each or a deletion, and a call of one ploidy for each of six samples."""
    ref = rng.choice("ACGT")
    alts, ploidy = rng.sample(sorted(set("ACGTN*") - {ref}), rng.randint(1, 3)), rng.choice([1, 2, 2, 3])
    return position, ref, alts, [rng.choices([*range(len(alts) + 1)] * 3 + ["."], k=ploidy) for _ in range(6)]


def written(position, ref, alts, calls):
    return f"{position} {ref} {','.join(alts)} . . GT " + " ".join("/".join(map(str, call)) for call in calls)


@pytest.mark.parametrize("gaps", ["missing", "state"])
@pytest.mark.parametrize("others", [0, "."], ids=["bcftools", "vt"])
def test_a_split_file_has_the_cells_of_the_whole_one(read, gaps, others):
    for rng in map(Random, range(60)):
        records = [random_record(rng, position) for position in range(1, 6)]
        split = [
            written(position, ref, [alt], [[{0: 0, ".": ".", n: 1}.get(a, others) for a in call] for call in calls])
            for position, ref, alts, calls in records
            for n, alt in enumerate(alts, 1)
        ]
        rng.shuffle(split)
        for lines in ([written(*record) for record in records], split):
            matrix = read(vcf(*lines, samples="abcdef"), gaps=gaps)
            everything = set(matrix.states[0])
            meaning = {".": everything, "N": set("ACGT"), "*": {"-"} if gaps == "state" else everything}
            for site, (_, ref, alts, calls) in enumerate(records):
                for row, call in enumerate(calls):
                    alleles = ["." if each == "." else [ref, *alts][each] for each in call]
                    assert matrix.cell(row, site) == set().union(*(meaning.get(each, each) for each in alleles))


def test_an_allele_that_two_records_have_is_one_copy(read):
    assert rows(read(vcf(*["5 A C . . GT 0/1 1/1 0/0"] * 2))) == {"a": "M", "b": "C", "c": "A"}
    overlap = read(vcf("4 GA G . . GT 0/1 0/1 0/0", "5 A C,* . . GT 0/2 1/2 0/0"), gaps="state")
    assert [overlap.cell(row, 1) for row in range(3)] == [{"A", "-"}, {"C", "-"}, {"A"}]


@pytest.mark.parametrize(
    "split",
    [
        ["5 AGG * . . GT 1/0 1/1 0/0", "5 AGG A . . GT 0/1 0/0 0/1"],
        ["5 AGG * . . GT 1/. 1/1 0/.", "5 AGG A . . GT ./1 ./. 0/1"],
    ],
)
def test_an_overlapped_copy_is_not_the_deletion_of_its_own_record(read, split):
    for records in (["5 AGG *,A . . GT 1/2 1/1 0/2"], split):
        matrix = read(vcf(*records), gaps="state")
        assert [matrix.cell(row, 1) for row in range(3)] == [{"-"}, {"-"}, {"G", "-"}]


@pytest.mark.parametrize("gaps", ["missing", "state"])
def test_a_star_for_the_allele_of_another_record_is_no_gap(read, gaps):
    """So ``bcftools norm --atomize`` writes the calls 1/2, 2/2 and 0/1 of the alleles C and G."""
    matrix = read(vcf("5 A C,* . . GT 1/2 2/2 0/1", "5 A G,* . . GT 2/1 1/1 0/2"), gaps=gaps)
    assert [matrix.cell(row, 0) for row in range(3)] == [{"C", "G"}, {"G"}, {"A", "C"}]


@pytest.mark.parametrize(
    "block",
    [
        "5 A . . END=20 GT 0/0 ./. 0/0",
        "5 A <NON_REF> . END=20 GT 0/0/0 ./. 0|0",
        "5 A <*> . . GT:LEN 0/0:16 ./. 0/0:16",
    ],
)
def test_a_block_calls_the_reference_up_to_its_end(file, block):
    sites = [f"{position} C T . . GT ./. {b} 1/1" for position, b in ((10, "./."), (20, "0/0"), (21, "1/1"))]
    assert rows(pi.read_matrix(file(vcf(block, *sites)))) == {"a": "ACC?", "b": "??CT", "c": "ATTT"}


@pytest.mark.parametrize("gaps", ["missing", "state"])
@pytest.mark.parametrize("info", ["SVTYPE=DEL;END=14", "CIEND=-5,5;SVLEN=-4", "SVLEN=4"])
def test_a_symbolic_deletion_scores_as_the_spelled_out_one(read, gaps, info):
    sites = ["12 G T . . GT 1 0 0 0", "14 A C . . GT 0 0 1 1", "15 A C . . GT 1 0 1 0"]
    lengths = set()
    for deletion in (f"10 A <DEL> . {info} GT 0 1 0 .", "10 ACGTA A . . GT 0 1 0 ."):
        matrix = read(vcf(deletion, *sites, samples="abcd"), gaps=gaps)
        cells = dict(zip(matrix.characters, rows(matrix)["b"], strict=True))
        assert [cells[position] for position in ("10", "12", "14", "15")] == list("A--A" if gaps == "state" else "A??A")
        lengths.add(pi.solve(pi.ParsimonyScore(matrix, "((a,b),(c,d));")).objective)
    assert lengths == {8 if gaps == "state" else 4}


def test_an_inversion_hides_its_sites_and_a_duplication_does_not(read):
    records = ["3 N <INV>,<DUP> . END=9 GT 1 2 0", "3 A C . . GT 0 0 1", "9 A C . . GT 0 0 1"]
    assert rows(read(vcf(*records))) == {"a": "A?", "b": "AA", "c": "CC"}


def test_failed_calls_are_counted_and_can_be_left_out(file):
    path = file(vcf("1 A C LowQual . GT 1 . 0", "2 A C PASS . GT:DP:FT 1:3:q10 1:9:PASS 0", "1 A G . . GT 0 0 1"))
    with pytest.warns(pi.InputWarning, match=r"3 of the calls failed a filter \(2 by FILTER.* 1 by FT\).*--pass-only"):
        assert rows(pi.read_matrix(path)) == {"a": "CC", "b": "?C", "c": "GA"}
    assert rows(pi.read_matrix(path, pass_only=True)) == {"a": "A?", "b": "AC", "c": "GA"}
    with pytest.raises(pi.InputError, match="--pass-only is for VCF"):
        pi.read_matrix(file(">a\nA\n"), pass_only=True)


def test_bases_in_place_of_genotypes(read):
    content = vcf("1 C T . . AB T C N", "2 - A,G . . AB - A G", "3 A G . . GT A/G G|G A")
    assert rows(read(content)) == {"a": "TNR", "b": "CAG", "c": "?GA"}


def test_records_that_have_no_site_or_no_genotype(file):
    ends = ["0 N .[c:5[ . . GT 1 0 0", "51 N ]c:5]. . . GT 1 0 0"]
    with pytest.warns(pi.InputWarning) as caught:
        matrix = pi.read_matrix(file(vcf(*ends, "4 A G . . DP 9 9 9", "5 A G . . DP:GT 9:1 9:0 9")))
    assert rows(matrix) == {"a": "G", "b": "A", "c": "?"}
    assert "1 of the records have no genotypes" in str(caught[1].message)
    with pytest.raises(pi.InputError, match="no records with genotypes"):
        pi.read_matrix(file(vcf("4 A G . . AB 0.5 0.2 0.1")))


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", " \n"),
        lambda text: text.replace("\n", "\t\r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.replace("T,G", '"T,G"').replace("##contig=<ID=c,length=50>", '"##contig=<ID=c,length=50>"'),
        lambda text: text.encode("utf-16"),
        lambda text: gzip.compress(text.encode("utf-8-sig")),
    ],
)
def test_however_it_is_saved(file, save):
    content = save(vcf("6 C T,G . . GT 1/2 0/0 2", "9 A G . . GT 1 . 0"))
    assert rows(pi.read_matrix(file(content))) == {"a": "KG", "b": "C?", "c": "GA"}


@pytest.mark.parametrize("format", [None, "vcf"])
def test_bcf_is_named_with_its_converter(file, format):
    with pytest.raises(pi.InputError, match=r"this is BCF.*bcftools view"):
        pi.read_matrix(file(gzip.compress(b"BCF\x02\x02\x10\0\0\0##fileformat=VCFv4.2\n")), format=format)


def test_columns_in_another_order_are_refused(file):
    with pytest.raises(pi.InputError, match="the first columns must be #CHROM POS ID REF ALT"):
        pi.read_matrix(file(vcf("9 A G . . GT 1 . 0").replace("REF\tALT", "ALT\tREF")))
