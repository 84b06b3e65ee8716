"""The command ``draw``."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from phyloilp.data.pruning import prune
from phyloilp.errors import InputError
from phyloilp.formats import has_matrix, parse_tree
from phyloilp.formats.compression import source_name
from phyloilp.formats.detection import signature
from phyloilp.formats.genomes import GENOME_FORMATS, GENOME_TREE_FORMATS, genome_format
from phyloilp.formats.text import Text
from phyloilp.formats.writing import check_destination
from phyloilp.pictures import annotation, stored, terminal
from phyloilp.pictures.picture import Picture, check_suffix
from phyloilp.problem_io.inputs import MatrixInput, TreeInput
from phyloilp.problem_io.scene import Scene
from phyloilp.problem_io.task import CharacterChoice
from phyloilp.problem_io.typed_inputs import TypedMatrixInput


def draw(
    files: Annotated[list[str], Argument(metavar="FILE...", help="A tree or a JSON result, and perhaps a matrix.")],
    reading: TypedMatrixInput,
    trees: TreeInput,
    character: CharacterChoice = None,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Write .svg, .html, .png or .pdf, and no text.")
    ] = None,
) -> None:
    """Draw a tree, with its new edges, the changes on each edge, and the states of a character."""
    if len(files) > 2:
        raise InputError(f"draw takes a tree or a result, and at most a matrix, but there are {len(files)} files")
    if output is not None:
        check_suffix(output)
        check_destination(output, reading.files(*files))
    if genomes := [file for file in files if genome_format(file, reading.format) in GENOME_FORMATS]:
        scene, source = _genome_scene(files, genomes, reading, trees, character), source_name(genomes[0])
    else:
        texts = sorted((reading.text(file) for file in files), key=has_matrix)
        with_matrix = len(texts) > 1 or (character is not None and has_matrix(texts[0]))
        scene = _scene(texts[0], texts[-1] if with_matrix else None, reading, trees, character)
        source = texts[0].source or ""
    if character is not None and scene.character is None:
        raise InputError("--character needs a matrix, or a result that was written with --states", source)
    if output is None:
        print(terminal.in_encoding(str(Picture(scene)), sys.stdout.encoding))
    else:
        Picture(scene).save(output)


def _genome_scene(
    files: list[str], genomes: list[str], reading: MatrixInput, trees: TreeInput, character: str | None
) -> Scene:
    """One file of genomes is the matrix, and the tree too if there is no other file."""
    matrix_file = next((file for file in genomes if genome_format(file) not in GENOME_TREE_FORMATS), genomes[-1])
    tree_file = next((file for file in files if file != matrix_file), matrix_file)
    if tree_file not in genomes:
        if signature(text := reading.text(tree_file)) == "json":
            return annotation.with_matrix(stored.of_json(text, None), reading.read(matrix_file), character)
        if has_matrix(text):
            matrix_file, tree_file = tree_file, matrix_file
    matrix, (tree,) = trees.read(matrix_file, tree_file, reading)
    return annotation.with_matrix(annotation.of_tree(tree), matrix, character)


def _scene(
    text: Text, matrix_text: Text | None, reading: MatrixInput, trees: TreeInput, character: str | None
) -> Scene:
    if signature(text) == "json":
        scene = stored.of_json(text, None if matrix_text else character)
        if matrix_text is None:
            return scene
        assert scene.tree is not None
        matrix = reading.weighted(reading.parse(matrix_text))
        if trees.prune:
            matrix, tree = prune(matrix, scene.tree)
            scene = scene if tree == scene.tree else replace(scene, tree=tree, new={})
    elif matrix_text is None:
        return annotation.of_tree(parse_tree(text, trees.tree_number, trees.tree_format))
    else:
        matrix, (tree,) = trees.parse(matrix_text, lambda: text, reading)
        scene = annotation.of_tree(tree)
    return annotation.with_matrix(scene, matrix, character)
