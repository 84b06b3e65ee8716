import gzip
import io
import tracemalloc
import zipfile
from functools import partial

import pytest

import phyloilp as pi
from phyloilp.formats import limits
from tests.formats.test_matrices import ROWS, nexus


def peak_of_refusal(read, path, cause):
    tracemalloc.start()
    try:
        with pytest.raises(pi.InputError, match=cause):
            read(path)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("read", "content"),
    [
        (pi.read_matrix, nexus(ROWS, dimensions="ntax=1000000000 nchar=6")),
        (pi.read_matrix, "1 1000000000\na ACGT\n"),
        (pi.read_matrix, "xread 4 1000000000\na 0101\n;"),
        (pi.read_matrix, "xread 1000000 1000000\na 0101\n;"),
        (pi.read_graph, "p edge 1000000000 1\ne 1 2\n"),
    ],
)
def test_a_vast_header_costs_no_memory(file, read, content):
    assert peak_of_refusal(read, file(content), "exceed the limit of") < 2**23


def test_a_file_that_expands_without_end_costs_no_memory(file, monkeypatch):
    path = file(gzip.compress(b">a\n") + gzip.compress(b"A" * 2**24) * 500)
    assert peak_of_refusal(pi.read_matrix, path, "exceeds the limit of (1,024 MB|500 times|10,000,000)") < 2**25
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", b" " * 2**23)
    monkeypatch.setattr(limits, "ALWAYS_EXPANDED", 2**20)
    assert peak_of_refusal(pi.read_matrix, file(content.getvalue()), "500 times its compressed size") < 2**22


VCF = b"##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ta\n"
COSTLY = {
    "sites": lambda: VCF + b"c\t1\t.\t" + b"A" * 5_000_000 + b"\tA\t.\t.\t.\tGT\t1\n",
    "records": lambda: VCF + b"\n" * 2**22,
    "differences": lambda: b">r\n" + b"A" * 100_000 + b"".join(b"\n>s%d\nc 1 100000" % n for n in range(300)),
    "lines": lambda: b">r\nAAAA\n>a\nc 1" + b"\n" * 2**22,
}


@pytest.mark.parametrize("what", COSTLY)
def test_a_small_file_cannot_stand_for_any_amount_of_work(file, what):
    assert peak_of_refusal(pi.read_matrix, file(gzip.compress(COSTLY[what]())), f"so many {what}") < 2**26


def test_many_records_at_one_site_count_for_each_different_sample(file):
    """Ten records tell 1,024 samples apart, and the rest repeat them."""
    header = VCF.decode().replace("\ta\n", "".join(f"\ts{n}" for n in range(1024)) + "\n")
    ten = "".join(
        "c 5 . A C,G . . . GT " + " ".join("12"[n >> bit & 1] for n in range(1024)) + "\n" for bit in range(10)
    )
    with pytest.raises(pi.InputError, match="so many calls"):
        pi.read_matrix(file(gzip.compress((header + ten.replace(" ", "\t") * 80).encode())))


def test_a_deletion_makes_sites_only_where_gaps_count(file):
    path = file(VCF + b"c\t1\t.\tA\t<DEL>\t.\t.\tEND=900000000\tGT\t1\n")
    with pytest.warns(pi.InputWarning, match="symbolic allele"):
        assert pi.read_matrix(path).characters == ("1",)
    with pytest.warns(pi.InputWarning, match="symbolic allele"):
        assert peak_of_refusal(partial(pi.read_matrix, gaps="state"), path, "so many sites") < 2**23


@pytest.mark.parametrize(
    ("what", "read", "content"),
    [
        ("levels of nesting", pi.read_tree, "((((a))));"),
        ("levels of nesting", pi.read_tree, "tread ((((a))));"),
        ("nodes", pi.read_tree, "(a,b,c,d,e);"),
        ("nodes", pi.read_trees, "(a,b);(a,b);"),
        ("lines", pi.read_tree, "\n\n\n\n(a,b);"),
        ("taxa", pi.read_matrix, ">a\nA\n>b\nA\n>c\nA\n>d\nA\n"),
        ("characters", pi.read_matrix, ">a\nACGT\n"),
        ("cells", pi.read_matrix, "taxon,x\na,0\nb,1\n"),
        ("vertices", pi.read_graph, "a b\nc d\n"),
    ],
)
def test_each_limit(file, monkeypatch, what, read, content):
    assert read(file(content))
    monkeypatch.setitem(limits.MOST, what, 3)
    with pytest.raises(pi.InputError, match=f"{what} exceed the limit of 3"):
        read(file(content))


def test_sets_of_sets_neither_multiply_nor_overflow_the_stack(file):
    def chain(depth):
        sets = "".join(f"charset s{n + 1} = s{n} s{n} s{n};" for n in range(depth))
        return file(nexus(ROWS, after=f"begin sets; charset s0 = 1-2; {sets} exset * e = s{depth}; end;"))

    assert pi.read_matrix(chain(60)).weights == (0, 0, 1, 1, 1, 1)
    with pytest.raises(pi.InputError, match="100 levels of nesting"):
        pi.read_matrix(chain(2000))
