"""Tells the format of a file from its first lines."""

import re
from collections import Counter
from itertools import islice

from phyloilp.errors import InputError
from phyloilp.formats.scanner import without_c_comments
from phyloilp.formats.text import Text

_HEAD_LINES, _HEAD_WIDTH = 2000, 5000
_SIGNATURES = {
    "mega": r"#mega\b",
    "stockholm": r"# ?stockholm",
    "nexus": r"(\[[^\]]*\]\s*|#(?!nexus).*\n)*+(#nexus|begin\s+\w+\s*;)",
    "nexml": r"(?=<)(?s:.*?)<(\w+:)?nexml\b",
    "beast": r"(?=<)(?s:.*?)<beast\b",
    "XML": r"<(\?xml|phyloxml|!doctype|html|svg)",
    "clustal": r"clustal[wxo]?\b(?![,;\t])|[^\n,;\t>(\[][^\n,;\t]*(multiple sequence alignment|in clustalw? format)",
    "fasta": r"(;.*\n)*>",
    "phylip": r"\d{1,18}[ \t]+\d{1,18}([ \t]+[a-z]+)*[ \t]*(\n|$)",
    "json": r"\{",
    "hgr": r"(c.*\n)*p[ \t]+hs[ \t]",
    "dimacs": r"(c.*\n)*p[ \t]+(edges?|col)[ \t]",
    "tnt": r"(?![(\[])([^;]*+;){0,50}?\s*+(xr(e(ad?)?)?\s*+('|\d+\s+\d)|tread\s*+['(])",
    "newick": r"[(\[]|[^\s,;]+;\s*$",
    "triplets": r"(#.*\n)*(.*\n)?([^|\n]+\|[^|,\t\n]+(\n|$))(?=[^|\n]+\|[^|,\t\n]+(\n|$)|#|\Z)",
    "VCF": r"##fileformat=vcf",
    "csv": r"(.*\n){0,5}.*[,\t;]",
}
_LATE_NEXUS = re.compile(r"\n(#nexus|begin\s+(data|taxa|characters|trees)\s*;)", re.IGNORECASE)  # After a title.
_NOT_READ = {
    "XML": "this is XML of neither BEAST nor NeXML, which is not read; convert it to NEXUS, FASTA or Newick",
    "VCF": "this is VCF, which holds a matrix and no tree; from a pipe, give --format vcf",
}


def signature(text: Text) -> str | None:
    if text.sheet:
        return "xlsx"
    head = list(islice(filter(None, (line[:_HEAD_WIDTH].lstrip() for _, line in text.each_line())), _HEAD_LINES))
    content = "\n".join(head)
    texts = {"tnt": without_c_comments(content)}
    found = next((n for n, start in _SIGNATURES.items() if re.match(start, texts.get(n, content), re.IGNORECASE)), None)
    if found in (None, "csv", "newick") and _LATE_NEXUS.search(content):
        return "nexus"
    return found or ("csv" if _has_columns(head) else None)


def _has_columns(lines: list[str]) -> bool:
    """With fewer than three words a line, a list of edges or of sequences would pass for a table."""
    widths = Counter(len(re.sub(r'"[^"]*"', "x", line[:200]).split()) >= 3 for line in lines)
    return widths[True] > max(1, widths[False])


def detect_format(text: Text) -> str:
    found = signature(text)
    if found in _NOT_READ:
        raise InputError(_NOT_READ[found], text.source)
    if found is None:
        line, start = next(((n, line.strip()) for n, line in text.each_line() if line.strip()), (None, ""))
        cause = f"this is not NEXUS, FASTA, PHYLIP, TNT, a table or Newick: it starts with {start[:30]!r}"
        raise InputError(f"{cause} (--format names a format)", text.source, line)
    return found
