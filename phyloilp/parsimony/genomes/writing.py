"""Writes a solution with its mutations, in the formats of UShER and Auspice."""

import gzip
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np

from phyloilp.data.matrix import Matrix
from phyloilp.data.names import paired_rows
from phyloilp.data.sparse import (
    ANY_BASE,
    STATES,
    AnnotatedTree,
    Reconstruction,
    SparseMatrix,
    build_sparse,
    consensus,
    flat,
    row_differences,
)
from phyloilp.data.tree import Tree
from phyloilp.errors import InputError, warn
from phyloilp.formats.compression import FilePath
from phyloilp.formats.genomes.auspice.writing import require_writable, write_auspice
from phyloilp.formats.genomes.usher import writable_names, write_usher
from phyloilp.formats.writing import check_destination, require_unicode, write_atomically
from phyloilp.parsimony.criteria.interface import RELAXABLE, SPARSE
from phyloilp.parsimony.criteria.sparse.ancestors import Ancestors
from phyloilp.parsimony.criteria.sparse.criterion import SparseReconstruction
from phyloilp.parsimony.criteria.sparse.mutation_tree import Genomes
from phyloilp.parsimony.criteria.sparse.sweep import AS_GIVEN, Sweep
from phyloilp.parsimony.problem import ParsimonyRefinement, ParsimonyScore
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.problem import Problem

_ENDINGS = {".pb": "usher", ".auspice.json": "auspice", "_auspice.json": "auspice"}
_LAST = {"usher": 2**31 - 1, "auspice": 10**10 - 1}  # The greatest position that can be written and read again.
_COMPRESSION_LEVEL = 6


def format_of(path: Path) -> str | None:
    """``usher`` or ``auspice``, if the name asks for one."""
    name = "." + path.name.lower().removesuffix(".gz")
    return next((kind for ending, kind in _ENDINGS.items() if name.endswith(ending)), None)


def check_writable(problem: Problem[Any], path: Path) -> None:
    """Fail before a long search, not after it."""
    cause, kind = None, format_of(path)
    if kind is None:
        cause = "the name must end in .pb or .auspice.json, perhaps followed by .gz"
    elif not isinstance(problem, ParsimonyRefinement | ParsimonyScore):
        cause = "only a tree under parsimony can be written with its mutations"
    elif problem.own_criterion is not None:
        cause = "this format holds the mutations of ordinary parsimony, not of a criterion of your own"
    elif RELAXABLE in problem.criterion_traits:
        cause = "this format holds the mutations of ordinary parsimony, with no implied weights or inapplicable cells"
    elif not set((matrix := problem.matrix).states) <= {STATES, STATES[:-1]} or matrix.special or any(matrix.ordered):
        cause = "this format holds only DNA, with unordered characters"
    elif kind == "usher" and STATES in matrix.states:
        cause = "UShER's format has no gap as a state"
    elif isinstance(matrix, SparseMatrix) and matrix.positions is None:
        cause = "this format holds only one chromosome"
    elif (ends := getattr(matrix, "positions", None)) is not None and not 1 <= ends[0] <= ends[-1] <= _LAST[kind]:
        odd = ends[0] if ends[0] < 1 else ends[-1]
        cause = f"this format holds the positions from 1 to {_LAST[kind]:,}, but the matrix has {odd:,}"
    elif kind == "usher":
        require_unicode(filter(None, problem.tree.labels), path)
        if change := writable_names(problem.tree.taxa)[1]:
            warn(change, str(path))
    elif source := next((each for each in _sources(problem) if each.annotations.records), None):
        require_writable(source)
    if cause:
        raise InputError(f"cannot write the result: {cause}", str(path))


def _sources(problem: ParsimonyRefinement | ParsimonyScore) -> list[AnnotatedTree]:
    """The trees whose annotations a writer keeps."""
    trees = (
        problem.tree,
        problem.constraints.given,
        problem.constraints.backbone,
        *problem.starts,
        getattr(problem.matrix, "tree", None),
    )
    return [each for each in trees if isinstance(each, AnnotatedTree)]


def write_genomes(solution: ParsimonyTree, path: FilePath) -> None:
    """Write a tree with the mutations of a most parsimonious reconstruction, for UShER or for Auspice.

    New edges that no mutation supports are left out. What the input files said about clades, condensed nodes and
    samples is kept. If the matrix has no reference, the genome of the root takes its place.

    Parameters
    ----------
    solution
        That of a ``ParsimonyRefinement`` or a ``ParsimonyScore`` on DNA.
    path
        A name that ends in ``.pb`` or ``.auspice.json``, and perhaps then in ``.gz``.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import phyloilp as pi
    >>> result = pi.solve(pi.ParsimonyScore({"a": "AC", "b": "AT", "c": "GT"}, "(a,b,c);"))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     pi.write_genomes(result.solution, path := pathlib.Path(folder, "tree.pb"))
    ...     pi.solve(pi.ParsimonyScore(pi.read_matrix(path), pi.read_tree(path))).objective
    2

    References
    ----------
    Turakhia et al., *Ultrafast Sample placement on Existing tRees (UShER) enables real-time phylogenetics for the
    SARS-CoV-2 pandemic*.
    """
    if not isinstance(solution, ParsimonyTree):
        raise InputError(f"expected the solution of a parsimony problem, not a {type(solution).__name__}")
    check_writable(cast(Problem[Any], solution.problem), Path(path))
    check_destination(Path(path), ())
    write_atomically(Path(path), file_content(solution, Path(path)))


def file_content(solution: ParsimonyTree, path: Path) -> bytes:
    found = _reconstruction(solution)
    if format_of(path) == "usher":
        content = write_usher(found)
    else:
        content = write_auspice(found, partial(_mutations_on, found.tree)).encode()
    return gzip.compress(content, _COMPRESSION_LEVEL, mtime=0) if path.suffix.lower() == ".gz" else content


def _reconstruction(solution: ParsimonyTree) -> Reconstruction:
    problem: Any = solution.problem
    if SPARSE not in problem.criterion_traits:
        problem = problem.with_data(_sparse(problem.matrix), problem.tree)
        solution = problem.as_solution(solution.tree)
    matrix, tree = problem.matrix, (supported := solution.supported()).tree
    assert matrix.positions is not None
    found = SparseReconstruction.of(supported).ancestors
    places = matrix.positions.tolist(), matrix.chromosome
    return Reconstruction(tree, found.mutations, found.reference, *places, matrix.states[0], _sources(problem))


def _mutations_on(tree: Tree, matrix: SparseMatrix) -> Sequence[Sequence[int]]:
    """The mutations on each edge in a most parsimonious reconstruction. The matrix may have further taxa."""
    rows = paired_rows(tree.taxa, matrix.taxa, quiet=True)
    return Ancestors(Sweep(Genomes(matrix).on(tree.children, tree.leaves, rows), AS_GIVEN)).mutations


def _sparse(matrix: Matrix) -> SparseMatrix:
    masks = matrix.masks.astype(np.uint8)
    reference, unknown = consensus(masks), (0,) if STATES in matrix.states else (0, ANY_BASE)
    differences = flat(reference, len(masks), *row_differences(masks, reference, unknown))
    return build_sparse(matrix.taxa, differences, matrix.source, has_ancestor=False)
