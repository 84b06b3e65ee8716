"""The options that say what a change of state costs."""

from dataclasses import dataclass, replace
from typing import Annotated

from typer import Option

from phyloilp.data.character_types import STAR_HOMOPLASY, TYPE_NAMES
from phyloilp.data.matrix import Matrix
from phyloilp.errors import InputError, require_choice
from phyloilp.formats import TABLES
from phyloilp.formats.detection import signature
from phyloilp.formats.options import MatrixOptions
from phyloilp.formats.text import Text
from phyloilp.problem_io.inputs import MatrixInput


@dataclass
class TypedMatrixInput(MatrixInput):
    type: Annotated[
        str | None,
        Option("--type", metavar="NAME", help=f"The type of all characters: {', '.join(TYPE_NAMES)}."),
    ] = None
    step_matrix: Annotated[
        str | None, Option(metavar="FILE", help="A table of costs, from the row's state to the column's.")
    ] = None
    priors: Annotated[
        str | None, Option(metavar="FILE", help="For star homoplasy: rows of character,state,probability.")
    ] = None

    def __post_init__(self) -> None:
        require_choice(self.type, TYPE_NAMES, "--type")
        if self.type is not None and self.step_matrix is not None:
            raise InputError("--type and --step-matrix each set the type of all characters; give only one")
        if self.priors is not None and self.type != STAR_HOMOPLASY:
            raise InputError(f"--priors needs --type {STAR_HOMOPLASY}")

    def files(self, *paths: str | None) -> list[str]:
        return super().files(*paths, self.step_matrix, self.priors)

    def options_for(self, text: Text, describing: bool = False) -> MatrixOptions:
        """In a lineage table, -1 is a missing cell."""
        if self.type == STAR_HOMOPLASY and (self.format or signature(text)) in TABLES:
            return replace(self.options(describing), missing=(*(self.missing or ()), "-1"), lineage=True)
        return self.options(describing)

    def weighted(self, matrix: Matrix) -> Matrix:
        """The matrix with the weights and the types of the command line, in place of the file's."""
        matrix = super().weighted(matrix)
        if self.step_matrix is not None:
            from phyloilp.formats.step_matrix import read_step_matrix

            return Matrix(matrix, types=read_step_matrix(self.step_matrix, self.encoding))
        if self.priors is not None:
            from phyloilp.formats.priors import read_priors

            return Matrix(matrix, types=self.type, priors=read_priors(self.priors, encoding=self.encoding))
        return matrix if self.type is None else Matrix(matrix, types=self.type)
