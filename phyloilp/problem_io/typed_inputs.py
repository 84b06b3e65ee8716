"""The options that say what a change of state costs."""

from dataclasses import dataclass, replace
from typing import Annotated

from typer import Option

from phyloilp.data.character_types import CONTINUOUS, STAR_HOMOPLASY, TYPE_NAMES
from phyloilp.data.holes import holes
from phyloilp.data.matrix import Matrix
from phyloilp.errors import InputError, require_choice, warn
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
    implied_weights: Annotated[
        str | None, Option(metavar="K", help="Implied weights: h extra steps of a character cost h / (h + K).")
    ] = None
    ranges: Annotated[bool, Option("--ranges", help="Read an ordered cell {1 3} as {1 2 3}.")] = False
    rescale: Annotated[bool, Option("--rescale", help="Make each continuous character span one step.")] = False

    def __post_init__(self) -> None:
        require_choice(self.type, TYPE_NAMES, "--type")
        if self.type is not None and self.step_matrix is not None:
            raise InputError("--type and --step-matrix each set the type of all characters; give only one")
        if self.priors is not None and self.type != STAR_HOMOPLASY:
            raise InputError(f"--priors needs --type {STAR_HOMOPLASY}")
        if self.type == CONTINUOUS and self.datatype not in (None, CONTINUOUS):
            raise InputError(f"--type {CONTINUOUS} is for measurements, so --datatype cannot be {self.datatype}")

    def files(self, *paths: str | None) -> list[str]:
        return super().files(*paths, self.step_matrix, self.priors)

    def options(self, describing: bool = False) -> MatrixOptions:
        datatype = CONTINUOUS if self.type == CONTINUOUS else self.datatype
        return replace(super().options(describing), datatype=datatype, has_rescale=self.rescale)

    def options_for(self, text: Text, describing: bool = False) -> MatrixOptions:
        """In a lineage table, -1 is a missing cell."""
        if self.type == STAR_HOMOPLASY and (self.format or signature(text)) in TABLES:
            return replace(self.options(describing), missing=(*(self.missing or ()), "-1"), lineage=True)
        return self.options(describing)

    def typed(self, matrix: Matrix) -> Matrix:
        matrix = self._with_types(matrix)
        if self.ranges or self.rescale:
            matrix = Matrix(matrix, ranges=self.ranges, rescale=self.rescale)
        if not self.ranges:
            _warn_of_holes(matrix)
        return matrix

    def _with_types(self, matrix: Matrix) -> Matrix:
        if self.step_matrix is not None:
            from phyloilp.formats.step_matrix import read_step_matrix

            return Matrix(matrix, types=read_step_matrix(self.step_matrix, self.encoding))
        if self.priors is not None:
            from phyloilp.formats.priors import read_priors

            return Matrix(matrix, types=self.type, priors=read_priors(self.priors, encoding=self.encoding))
        return matrix if self.type is None else Matrix(matrix, types=self.type)


def _warn_of_holes(matrix: Matrix) -> None:
    ordered = [place for place, flag in enumerate(matrix.ordered) if flag and matrix.weights[place]]
    if ordered and len(places := holes(matrix.masks, matrix.states, ordered)):
        row, character = places[0].tolist()
        cells = "1 ordered cell skips" if len(places) == 1 else f"{len(places):,} ordered cells skip"
        states = " ".join(sorted(matrix.cell(row, character), key=matrix.states[character].index))
        first = f"the first is {{{states}}} of '{matrix.taxa[row]}' at character {character + 1}"
        effect = "TNT seems to read {1 3} as {1 2 3}, so the length can differ from a published one"
        warn(f"{cells} a state; {first}. {effect}; --ranges reads them that way", matrix.source)
