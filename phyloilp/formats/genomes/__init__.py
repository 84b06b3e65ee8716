"""The files of pathogen genomics, which become sparse matrices: VCF, UShER, Auspice, MAPLE and large FASTA."""

import io
import re

from phyloilp.data.gaps import INAPPLICABLE
from phyloilp.data.sparse import SparseMatrix
from phyloilp.data.tree import Tree
from phyloilp.errors import InputError
from phyloilp.formats import limits
from phyloilp.formats.compression import FilePath, Stream, first_bytes, open_stream, read_bytes, source_name
from phyloilp.formats.genomes.auspice import is_auspice, read_auspice, read_auspice_tree
from phyloilp.formats.genomes.maple import is_maple, read_maple
from phyloilp.formats.genomes.sequences import read_fasta
from phyloilp.formats.genomes.usher import is_usher, read_usher
from phyloilp.formats.options import MatrixOptions, chosen_matrix
from phyloilp.formats.text import read_text, refuse_other_files

GENOME_FORMATS = ("vcf", "usher", "auspice", "maple")
GENOME_TREE_FORMATS = ("usher", "auspice")
_HEAD_BYTES = 2**16
_VCF = re.compile(rb'(\xef\xbb\xbf)?[\s"]*+(##fileformat=VCF|(##[^\r\n]*+[\s"]++)*+#CHROM\W+POS\W+ID)', re.IGNORECASE)
_UTF_16_MARKS = b"\xff\xfe"


def genome_format(path: FilePath, format: str | None = None) -> str | None:
    """One of ``GENOME_FORMATS``, ``fasta``, or None. A pipe can be read only once, so it is not looked into."""
    if format in GENOME_FORMATS:
        return format
    if format not in (None, "fasta"):
        return None
    refuse_other_files(head := first_bytes(path, _HEAD_BYTES), source_name(path))
    if head.lstrip(b"\r\n").startswith(b">") and b"\n" in head and b"\0" not in head:
        with open_stream(path) as stream:
            return "maple" if format is None and is_maple(stream) else "fasta"
    if format is not None:
        return None
    if is_usher(head):
        return "usher"
    if _VCF.match(head.replace(b"\0", b"").lstrip(_UTF_16_MARKS)):
        return "vcf"
    return "auspice" if is_auspice(head) else None


def read_genomes(path: FilePath, options: MatrixOptions, encoding: str | None = None) -> SparseMatrix | None:
    """The matrix of a file, with the file's ``tree`` if it has one. None leaves the file to the other readers."""
    kind, source = genome_format(path, options.format), source_name(path)
    if options.reference is not None and kind != "maple":
        raise InputError("--reference is for a file of differences in MAPLE's format, and this is none", source)
    if options.pass_only and kind != "vcf":
        raise InputError("--pass-only is for VCF, and this is none", source)
    usual = options.datatype in (None, "dna") and not options.rows and not options.labels
    inapplicable = options.gaps == INAPPLICABLE
    if kind is None or (kind == "fasta" and (inapplicable or not usual or options.number not in (None, 1))):
        return None
    if inapplicable:
        cause = "--gaps inapplicable is not for VCF, UShER, Auspice or MAPLE files"
        raise InputError(f"{cause}, whose genomes are kept as differences from a reference", source)
    if not usual:
        raise InputError("this file has DNA in a fixed layout, so --datatype, --rows and --labels do not apply", source)
    chosen_matrix(1, options.number, source)
    if kind == "usher":
        return read_usher(read_bytes(path, limits.MOST_GENOME_BYTES), source)
    if kind == "auspice":
        return read_auspice(path, options)
    if kind == "vcf":
        return _read_vcf(path, options, encoding)
    with open_stream(path) as stream:
        return (read_maple if kind == "maple" else read_fasta)(stream, options, encoding)


def _read_vcf(path: FilePath, options: MatrixOptions, encoding: str | None) -> SparseMatrix:
    from phyloilp.formats.genomes.vcf import read_vcf

    if b"\0" in first_bytes(path, _HEAD_BYTES):  # UTF-16 is read whole, and a binary file is named.
        text = read_text(path, encoding)
        return read_vcf(Stream(io.BytesIO(text.content.encode()), source_name(path)), options, None)
    with open_stream(path) as stream:
        return read_vcf(stream, options, encoding)


def read_genome_tree(path: FilePath, format: str | None = None) -> Tree | None:
    """The tree of an UShER or Auspice file. None leaves the file to the other readers."""
    kind = genome_format(path, format)
    if kind == "usher":
        return read_usher(read_bytes(path, limits.MOST_GENOME_BYTES), source_name(path)).tree
    if kind == "auspice":
        return read_auspice_tree(path)
    if kind in GENOME_FORMATS:
        raise InputError(f"expected a tree, but this is {kind.upper()}, which has none", source_name(path))
    return None
