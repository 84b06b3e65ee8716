import bz2
import gzip
import io
import lzma
import struct
import sys
import zlib
from itertools import accumulate
from random import Random

import pytest

import phyloilp as pi
from phyloilp.formats import limits
from phyloilp.formats.compression import open_stream

FASTA = b">a\nACGT\n>b\nACGA\n"


def zstd(content):
    """With a checksum, as the command writes it."""
    module = pytest.importorskip("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")
    return module.compress(content, options={module.CompressionParameter.checksum_flag: 1})


def bgzf(content):
    deflated = zlib.compress(content, wbits=-15)
    header = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0" + struct.pack("<H", len(deflated) + 25)
    return header + deflated + struct.pack("<II", zlib.crc32(content), len(content))


def pzstd(content):
    return struct.pack("<III", 0x184D2A50, 4, len(frame := zstd(content))) + frame


packers = pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, zstd], ids=["gz", "bz", "xz", "zst"]
)


@packers
def test_a_compressed_file_is_read_like_the_plain_one(file, monkeypatch, pack):
    in_two_parts = pack(FASTA[:5]) + pack(FASTA[5:])
    assert pi.read_matrix(file(in_two_parts)) == pi.read_matrix(file(FASTA))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(in_two_parts)))
    with open_stream("-") as stream:
        assert list(stream.lines()) == FASTA.split(b"\n")


@packers
def test_a_file_that_is_cut_short_or_packed_twice_is_refused(file, pack):
    path = file(pack(FASTA)[:-5])
    with pytest.raises(pi.InputError, match="cannot read the file"):
        pi.read_matrix(path)
    with pytest.raises(pi.InputError, match="cannot read the file"), open_stream(path) as stream:
        list(stream)
    with pytest.raises(pi.InputError, match="compressed twice"):
        pi.read_matrix(file(pack(pack(FASTA))))


@packers
def test_expansion_is_limited_unless_the_caller_streams(file, monkeypatch, pack):
    monkeypatch.setattr(limits, "ALWAYS_EXPANDED", 2**10)
    path = file(pack(b"A" * 2**20))
    with pytest.raises(pi.InputError, match="500 times"):
        pi.read_matrix(path)
    with open_stream(path) as stream:
        assert sum(map(len, stream)) == 2**20


def outcome(read, path):
    try:
        return read(path)
    except pi.InputError:
        return None


def lines_and_reader(kind, tmp_path):
    """A file of which the first lines alone could be read too, or for a certificate the first of two streams."""
    rng = Random(0)
    if kind == "certificate":
        pi.solve(pi.HittingSet([[1, 2], [2, 3]]), certificate=tmp_path / "certificate")
        return [(tmp_path / "certificate").read_text(), *["\n"] * 5], pi.verify
    if kind == "fasta":
        return [f">t{number}\n{''.join(rng.choices('ACGT', k=9))}\n" for number in range(6)], pi.read_matrix
    if kind == "trees":
        return [f"(a,b,t{number});\n" for number in range(6)], pi.read_trees
    if kind == "maple":
        return [">r\nAAAAAAA\n>a\nc\t7\n", *(f">t{n}\ng\t{n}\n" for n in range(1, 6))], pi.read_matrix
    records = [f"c\t{position}\t.\tA\tG\t.\t.\t.\tGT\t1\t0\n" for position in range(1, 7)]
    return ["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ta\tb\n" + records[0], *records[1:]], pi.read_matrix


@pytest.mark.filterwarnings("ignore::phyloilp.InputWarning")  # Without its signature, a file is text of some code page.
@pytest.mark.parametrize("kind", ["fasta", "vcf", "maple", "trees", "certificate"])
@pytest.mark.parametrize("pack", [gzip.compress, bgzf, bz2.compress, lzma.compress, zstd, pzstd])
def test_a_file_that_is_cut_or_damaged_anywhere_is_read_whole_or_refused(file, tmp_path, pack, kind):
    lines, read = lines_and_reader(kind, tmp_path)
    streams = [pack("".join(lines[start : start + 2]).encode()) for start in (0, 2, 4)] + [pack(b"")] * (pack is bgzf)
    packed, whole, rng = b"".join(streams), read(file("".join(lines))), Random(1)
    assert read(file(packed)) == whole
    ends = list(accumulate(map(len, streams)))[:-1]
    near_ends = {end + shift for end in ends for shift in (-1, 0, 1, 2, 12)}
    for place in sorted(near_ends | set(rng.sample(range(1, len(packed)), 25))):
        if place not in ends or pack is bgzf:  # Only BGZF marks its last stream, so elsewhere that is a whole file.
            assert outcome(read, file(packed[:place])) is None, place
        flipped = packed[:place] + bytes([packed[place] ^ 1 << rng.randrange(8)]) + packed[place + 1 :]
        zeroed = packed[:place] + bytes(len(packed[place : place + 9])) + packed[place + 9 :]
        for damaged in (flipped, zeroed):
            found = outcome(read, file(damaged))
            assert found is None or found == whole, place


def test_zeros_are_read_only_where_the_format_allows_them(file):
    whole = pi.read_matrix(file(FASTA))
    assert pi.read_matrix(file(lzma.compress(FASTA[:8]) + bytes(8) + lzma.compress(FASTA[8:]) + bytes(4))) == whole
    assert pi.read_matrix(file(gzip.compress(FASTA) + bytes(511))) == whole
    for pack, zeros in ((lzma.compress, 7), (gzip.compress, 8), (bz2.compress, 8), (zstd, 8)):
        with pytest.raises(pi.InputError, match=f"{zeros} zeros stand in place of"):
            pi.read_matrix(file(pack(FASTA[:8]) + bytes(zeros) + pack(FASTA[8:])))
