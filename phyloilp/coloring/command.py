"""The command ``color``."""

from typing import Annotated

from typer import Argument, Option

from phyloilp.coloring.problem import Coloring, GraphColoring
from phyloilp.formats import read_graph
from phyloilp.problem_io.inputs import Encoding, Files, Format
from phyloilp.problem_io.report import Presentation, aligned
from phyloilp.problem_io.task import Task
from phyloilp.result import Result


def color(
    graph: Annotated[str, Argument(metavar="GRAPH", help="DIMACS, or a list of edges.")],
    colors: Annotated[int | None, Option(metavar="K", help="Decide only whether K colours suffice.")] = None,
    format: Format = None,
    encoding: Encoding = None,
) -> Task:
    """Colour a graph with the fewest colours."""
    problem = GraphColoring(read_graph(graph, format=format, encoding=encoding), colors=colors)
    return Task(problem, [graph])


def present(result: Result[Coloring], _: bool) -> Presentation:
    solution = result.solution
    if solution is None:
        return Presentation([], [], None, table=[("vertex", "color")])
    table = [(str(number), " ".join(map(str, members))) for number, members in enumerate(solution.classes, 1)]
    text = "".join(f"{vertex}\t{number}\n" for vertex, number in solution.colors.items())
    body = ["", *aligned([("Colour", "Vertices"), *table])]
    return Presentation(
        [("Colours", str(result.objective))],
        body,
        None,
        text=text,
        table=[("vertex", "color"), *solution.colors.items()],
    )


def from_files(kind: type[GraphColoring], files: Files) -> GraphColoring:
    files.require(kind, 1)
    return kind(read_graph(files.paths[0], format=files.reading.format, encoding=files.reading.encoding))
