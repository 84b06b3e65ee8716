"""The command ``hitting-set``."""

from typing import Annotated

from typer import Argument

from phyloilp.data.amounts import plain
from phyloilp.hitting_set.problem import GeneralizedHittingSet, HittingSet, HittingTree, Word
from phyloilp.hitting_set.reading import read_hitting_set
from phyloilp.problem_io.inputs import Encoding, Files
from phyloilp.problem_io.report import Presentation, aligned
from phyloilp.problem_io.task import Task
from phyloilp.result import Result


def hitting_set(
    file: Annotated[str, Argument(metavar="FILE", help="Blocks in JSON, or sets in .hgr.")], encoding: Encoding = None
) -> Task:
    """Solve a generalized or a plain hitting set problem."""
    problem = read_hitting_set(file, encoding=encoding)
    return Task(problem, [file])


def _spelled(word: Word) -> str:
    return "-".join(map(str, word)) if isinstance(word, tuple) else str(word)


def present(result: Result[HittingTree], _: bool) -> Presentation:
    problem, solution = result.problem, result.solution
    assert isinstance(problem, GeneralizedHittingSet)
    if solution is None:
        empty = [n for n, block in enumerate(problem.blocks, 1) if not any(words for _, words in block)]
        return Presentation([("Cause", f"block {number} has no word") for number in empty[:1]], [], None)
    chosen = " ".join(map(_spelled, solution.chosen))
    if isinstance(problem, HittingSet):
        lines = [len(solution.chosen), *solution.chosen]
        text, elements = "".join(f"{x}\n" for x in lines), [[each] for each in ("element", *solution.chosen)]
        return Presentation([("Size", str(result.objective))], ["", chosen], None, text=text, table=elements)
    table = [
        (str(number), str(option + 1), _spelled(word), str(plain(block[option][0])))
        for number, (block, (option, word)) in enumerate(zip(problem.blocks, solution.choices, strict=True), 1)
    ]
    length = sum(problem._distance(*edge) for edge in solution.edges)
    tree = problem._tree(solution)
    body = ["", *aligned([("Block", "Option", "Word", "Cost"), *table]), *(["", tree.to_newick()] if tree else [])]
    return Presentation([("Cost", f"{result.objective} (the tree: {plain(length)})"), ("Chosen", chosen)], body, tree)


def from_files(kind: type[GeneralizedHittingSet], files: Files) -> GeneralizedHittingSet:
    files.require(kind, 1)
    return read_hitting_set(files.paths[0], encoding=files.reading.encoding)
