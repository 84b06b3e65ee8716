"""The options that say how to read a matrix and a tree."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Annotated, Any

from typer import Argument, Option

from phyloilp.data.amounts import Exact
from phyloilp.data.implied_weights import parse_concavity
from phyloilp.data.matrix import Matrix
from phyloilp.data.names import paired_rows
from phyloilp.data.pruning import prune_all, with_known_taxa, without_leaves_of, without_rows
from phyloilp.data.tree import Tree
from phyloilp.errors import InputError, warn
from phyloilp.formats import (
    TABLES,
    parse_all_rows,
    parse_matrix,
    parse_tree,
    parse_trees,
    read_tree,
    read_trees,
    with_mask,
)
from phyloilp.formats.detection import signature
from phyloilp.formats.genomes import GENOME_TREE_FORMATS, genome_format, read_genomes
from phyloilp.formats.options import MatrixOptions
from phyloilp.formats.text import Text, read_text
from phyloilp.problem import Problem

MatrixFile = Annotated[
    str, Argument(metavar="MATRIX", help="NEXUS, FASTA, PHYLIP, TNT, a table, VCF, UShER and others.")
]
TreeFile = Annotated[str, Argument(metavar="TREE", help="Newick, NEXUS, TNT, NeXML, UShER or Auspice.")]
Format = Annotated[str | None, Option(metavar="NAME", help="The format of the file. [default: by its content]")]
Encoding = Annotated[str | None, Option(metavar="NAME", help="The code page of the files, such as cp1251.")]
Outgroup = Annotated[list[str] | None, Option(metavar="TAXON[,...]", help="Root the source trees on these taxa.")]
Place = Annotated[bool, Option("--place", help="Add the taxa that the tree lacks, wherever they fit best.")]


@dataclass
class MatrixInput:
    gaps: Annotated[str, Option(metavar="missing|state|inapplicable", help="What a gap is.")] = "missing"
    datatype: Annotated[
        str | None, Option(metavar="NAME", help="dna, protein, standard or continuous. [default: from the file]")
    ] = None
    weights: Annotated[
        str | None, Option(metavar="LIST|FILE", help="One for each character, or as in '2:1-10,0:11'.")
    ] = None
    mask: Annotated[
        str | None,
        Option(metavar="RANGES|FILE", help="Leave out these positions of the genome: '1-100,318', BED or VCF."),
    ] = None
    missing: Annotated[list[str] | None, Option(metavar="CODE", help="This too means a missing cell.")] = None
    rows: Annotated[str | None, Option(metavar="taxa|characters", help="What the rows of a table are.")] = None
    labels: Annotated[
        str | None, Option(metavar="both|header|names|none", help="Whether a table has a header and names.")
    ] = None
    matrix_number: Annotated[int | None, Option(metavar="N", help="Which matrix or sheet of the file.")] = None
    format: Format = None
    encoding: Encoding = None
    use_set: Annotated[
        list[str] | None, Option(metavar="NAME", help="Use this TYPESET, WTSET or EXSET of a NEXUS file.")
    ] = None
    apply_commands: Annotated[
        bool, Option("--apply-commands", help="Apply a PAUP, MrBayes or TNT script's commands on characters and taxa.")
    ] = False
    reference: Annotated[
        str | None, Option(metavar="FILE", help="FASTA with the reference, for differences that come without one.")
    ] = None
    pass_only: Annotated[bool, Option("--pass-only", help="Leave out the calls of a VCF that failed a filter.")] = False
    # Commands that have no implied weights take the option too, so that their problems can say why they refuse it.
    implied_weights: Annotated[str | None, Option(metavar="K", hidden=True)] = None

    @property
    def concavity(self) -> Exact | None:
        written = self.implied_weights
        return None if written is None else parse_concavity(written, "the K of --implied-weights")

    def files(self, *paths: str | None) -> list[str]:
        """All that is read, and so must not be overwritten."""
        if self.weights:
            from phyloilp.formats.weights import is_file

            paths += (self.weights,) if is_file(self.weights) else ()
        if self.mask and os.path.isfile(self.mask):
            paths += (self.mask,)
        return [path for path in (*paths, self.reference) if path is not None]

    def text(self, path: str) -> Text:
        return read_text(path, self.encoding, sheet=self.matrix_number)

    def read(self, path: str) -> Matrix:
        genomes = read_genomes(path, self.options(), self.encoding)
        return self.weighted(self.parse(self.text(path)) if genomes is None else genomes)

    def parse(self, text: Text, describing: bool = False) -> Matrix:
        return parse_matrix(text, self.options_for(text, describing))

    def options_for(self, text: Text, describing: bool = False) -> MatrixOptions:
        return self.options(describing)

    def options(self, describing: bool = False) -> MatrixOptions:
        return MatrixOptions(
            gaps=self.gaps,
            datatype=self.datatype,
            format=self.format,
            missing=tuple(self.missing or ()),
            rows=self.rows,
            labels=self.labels,
            number=self.matrix_number,
            sets=tuple(self.use_set or ()),
            apply_commands=self.apply_commands,
            reference=self.reference,
            pass_only=self.pass_only,
            describing=describing,
            has_implied_weights=self.concavity is not None,
        )

    def weighted(self, matrix: Matrix) -> Matrix:
        """The matrix with the weights and the types of the command line, in place of the file's."""
        if self.weights is not None:
            from phyloilp.formats.weights import with_weights

            matrix = with_weights(matrix, self.weights)
        matrix = self.typed(with_mask(matrix, self.mask))
        return matrix if self.concavity is None else Matrix(matrix, implied_weights=self.concavity)

    def typed(self, matrix: Matrix) -> Matrix:
        return matrix


@dataclass
class TreeInput:
    tree_number: Annotated[int | None, Option(metavar="N", help="Which tree of the file.")] = None
    tree_format: Annotated[str | None, Option(metavar="NAME", help="Its format. [default: by its content]")] = None
    prune: Annotated[bool, Option("--prune", help="Work on the taxa that the matrix and the tree share.")] = False

    def read(
        self, matrix: str, tree: str, reading: MatrixInput, several: bool = False, placing: bool = False
    ) -> tuple[Matrix, list[Tree]]:
        """If ``placing``, pruning leaves the taxa that the tree lacks."""
        if placing and self.prune:
            data, trees = replace(self, prune=False).read(matrix, tree, reading, several)
            return data, [with_known_taxa(each, data) for each in trees]
        genomes = read_genomes(matrix, reading.options(), reading.encoding)
        if genomes is None and genome_format(tree, self.tree_format) not in GENOME_TREE_FORMATS:
            text = reading.text(matrix)
            return self.parse(
                text, lambda: text if tree == matrix else read_text(tree, reading.encoding), reading, several
            )
        data = reading.weighted(reading.parse(reading.text(matrix)) if genomes is None else genomes)
        options: dict[str, Any] = {"format": self.tree_format, "encoding": reading.encoding, "taxa": data.taxa}
        if genomes is not None and genomes.tree is not None and tree == matrix and self.tree_number is None:
            trees = [genomes.tree]
        elif several and self.tree_number is None:
            trees = read_trees(tree, **options)
        else:
            trees = [read_tree(tree, number=self.tree_number, **options)]
        return prune_all(data, trees) if self.prune else (data, trees)

    def parse(
        self, text: Text, tree_text: Callable[[], Text], reading: MatrixInput, several: bool = False
    ) -> tuple[Matrix, list[Tree]]:
        """A matrix with one tree, or with all of a file's if ``several`` will do and none is chosen."""
        matrix, deleted = parse_all_rows(text, reading.options_for(text))
        if several and self.tree_number is None:
            trees = parse_trees(tree_text(), self.tree_format, matrix.taxa)
        else:
            trees = [parse_tree(tree_text(), self.tree_number, self.tree_format, matrix.taxa)]
        matrix, trees = without_rows(matrix, deleted), [without_leaves_of(tree, matrix, deleted) for tree in trees]
        if reading.rows is None and _names_columns(trees[0], matrix) and (reading.format or signature(text)) in TABLES:
            if _names_columns(trees[0], matrix := replace(reading, rows="characters").parse(text)):
                matrix = replace(reading, rows="taxa").parse(text)
                warn("the first column names the taxa of the tree, so each row was read as a taxon", text.source)
            else:
                warn("the header names the taxa of the tree, so each row was read as a character", text.source)
        matrix = reading.weighted(matrix)
        return prune_all(matrix, trees) if self.prune else (matrix, trees)


def _names_columns(tree: Tree, matrix: Matrix) -> bool:
    if max(paired_rows(tree.taxa, matrix.taxa, quiet=True)) >= 0:
        return False
    return max(paired_rows(tree.taxa, matrix.characters, quiet=True)) >= 0


@dataclass
class CladeInput:
    clade: Annotated[
        list[str] | None, Option(metavar="A,B,C", help="The tree must have this group. It may be repeated.")
    ] = None
    no_clade: Annotated[
        list[str] | None, Option(metavar="A,B,C", help="The tree must lack this group. It may be repeated.")
    ] = None

    def __bool__(self) -> bool:
        return bool(self.clade or self.no_clade)

    def options(self) -> dict[str, Any]:
        """Those of ``ParsimonyRefinement``."""
        given = {"clades": self.clade, "no_clades": self.no_clade}
        return {name: [names_in([group]) for group in groups or ()] for name, groups in given.items()}


@dataclass
class Files:
    """The files that a certificate is to be about, and the options that say how to read them."""

    paths: list[str]
    reading: MatrixInput
    trees: TreeInput
    outgroup: list[str]
    clades: CladeInput = field(default_factory=CladeInput)
    place: bool = False

    def require(self, problem: type[Problem[Any]], *counts: int) -> None:
        if len(self.paths) not in counts:
            raise InputError(f"{problem.name} has {' or '.join(map(str, counts))} input files, not {len(self.paths)}")

    def matrix_and_trees(self, several: bool = False) -> tuple[Matrix, list[Tree]]:
        if len(self.paths) == 1:
            return self.reading.read(self.paths[0]), []
        return self.trees.read(self.paths[0], self.paths[1], self.reading, several, self.place)


def names_in(outgroup: list[str] | None) -> list[str]:
    return [name.strip() for names in outgroup or () for name in names.split(",")]
