"""What a user can say about a matrix file."""

from dataclasses import dataclass
from typing import Any

from phyloilp.data.sequences import Notation, check_choices
from phyloilp.errors import InputError, require_choice, warn, whole_limit

MATRIX_FORMATS = (
    "nexus", "fasta", "phylip", "phylip-strict", "tnt", "csv", "clustal", "stockholm", "mega", "beast", "nexml",
    "vcf", "usher", "auspice", "maple",
)  # fmt: skip
ROWS = ("taxa", "characters")
LABELS = ("both", "header", "names", "none")


@dataclass(frozen=True, kw_only=True)
class MatrixOptions:
    """The arguments of ``read_matrix``. With ``describing``, what only a search could not honour is a warning."""

    gaps: str = "missing"
    datatype: str | None = None
    format: str | None = None
    missing: tuple[str, ...] = ()
    rows: str | None = None
    labels: str | None = None
    number: int | None = None
    sets: tuple[str, ...] = ()
    apply_commands: bool = False
    reference: str | None = None
    pass_only: bool = False
    lineage: bool = False  # Whether a table is known to hold CRISPR edits.
    describing: bool = False
    has_implied_weights: bool = False  # Whether the user gives a K, which takes the place of the file's.
    has_rescale: bool = False

    def __post_init__(self) -> None:
        check_choices(self.datatype, self.gaps)
        require_choice(self.format, MATRIX_FORMATS, "the format of a matrix")
        require_choice(self.rows, ROWS, "rows")
        require_choice(self.labels, LABELS, "labels")
        whole_limit(self.number, "the number of the matrix")

    def notation(self, datatype: str | None = None, missing: str = "?", **declared: Any) -> Notation:
        """For formats with one symbol a cell, from what the file declares."""
        if long := [code for code in self.missing if len(code) != 1]:
            raise InputError(f"outside a table, a code for missing cells is one symbol, not {long[0]!r}")
        return Notation(self.datatype or datatype, self.gaps, missing + "".join(self.missing), **declared)

    def unsupported(self, error: InputError) -> None:
        if not self.describing:
            raise error
        warn(f"{error.cause}, so the solving commands refuse this file", error.source, error.line)


def chosen(count: int, number: int | None, what: tuple[str, str], option: str, source: str | None) -> int:
    """The position of the one that is used among several. ``what`` is their name, in the singular and the plural."""
    if number is not None and number > count:
        raise InputError(f"there is no {what[0]} {number}: the file holds {count} {what[count != 1]}", source)
    if number is None and count > 1:
        warn(f"the file holds {count} {what[1]}; the first one is used ({option} chooses another)", source)
    return (number or 1) - 1


def chosen_matrix(count: int, number: int | None, source: str | None) -> int:
    return chosen(count, number, ("matrix", "matrices"), "--matrix-number", source)
