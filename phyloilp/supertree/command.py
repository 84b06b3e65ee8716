"""The command ``supertree``."""

from collections.abc import Sequence
from math import comb
from typing import Annotated

from typer import Argument, Option

from phyloilp.data.clade import Clade
from phyloilp.data.names import listing
from phyloilp.errors import InputError
from phyloilp.problem_io.inputs import Encoding, Files, Format, Outgroup, names_in
from phyloilp.problem_io.report import Presentation, aligned
from phyloilp.problem_io.task import Task
from phyloilp.result import Result
from phyloilp.supertree.problem import MinimalSupertree, Stage, Supertree
from phyloilp.supertree.reading import read_sources

_MOST_LISTED_CLADES = 50


def supertree(
    files: Annotated[list[str], Argument(metavar="FILE...", help="Rooted trees in Newick, NEXUS or TNT, or triplets.")],
    max_nodes: Annotated[int | None, Option(metavar="Q", help="Decide only whether Q internal nodes suffice.")] = None,
    caterpillar: Annotated[bool, Option("--caterpillar", help="Allow each node one internal child.")] = False,
    max_internal_children: Annotated[int | None, Option(metavar="P", help="Allow each node P of them.")] = None,
    conflicts: Annotated[
        str, Option(metavar="fail|drop", help="Name a conflict, or keep a largest consistent set of clades.")
    ] = "fail",
    outgroup: Outgroup = None,
    format: Format = None,
    encoding: Encoding = None,
    minimize: Annotated[
        str, Option(metavar="nodes|triplets", help="The fewest internal nodes, or the fewest resolved triplets.")
    ] = "nodes",
) -> Task:
    """Find a tree that displays all source trees or triplets, with the fewest internal nodes."""
    if caterpillar and max_internal_children not in (None, 1):
        raise InputError("--caterpillar means --max-internal-children 1; give only one of them")
    problem = MinimalSupertree(
        read_sources(*files, format=format, encoding=encoding),
        max_nodes=max_nodes,
        max_internal_children=1 if caterpillar else max_internal_children,
        conflicts=conflicts,
        outgroup=names_in(outgroup),
        minimize=minimize,
    )
    return Task(problem, files)


def present(result: Result[Supertree], _: bool) -> Presentation:
    solution, details = result.solution, result.details
    shown = Presentation([], [], solution.tree if solution else None)
    if solution is not None:
        assert isinstance(result.problem, MinimalSupertree)
        if result.problem.minimize == "triplets":
            shown.rows.append(("Triplets", f"{result.objective} of {comb(len(solution.tree.taxa), 3)} are resolved"))
        else:
            by_build = f" (BUILD: {details['build_nodes']})" if "build_nodes" in details else ""
            shown.rows.append(("Internal nodes", f"{result.objective}{by_build}"))
        shown.body += ["", solution.tree.to_newick()]
        if solution.dropped:
            shown.body += ["", "Dropped:", *_table(solution.dropped)]
    shown.rows += [(f"Stage {number}", _stage(stage)) for number, stage in enumerate(details.get("stages", ()), 1)]
    if "conflict" in details:
        shown.body += ["", "No tree displays all of these clades, though one displays all but any one:"]
        shown.body += [*_table(details["conflict"]), "", "--conflicts drop keeps a largest consistent set of clades."]
    return shown


def _stage(stage: Stage) -> str:
    what = {"dropped": "clades dropped", "nodes": "internal nodes for the rest"}.get(stage.name, "triplets of the rest")
    proof = "proved" if stage.proved else "not proved" + ("" if stage.bound is None else f" (bound {stage.bound})")
    return f"{what}: {'none found' if stage.objective is None else stage.objective}, {proof}"


def _table(clades: Sequence[Clade]) -> list[str]:
    rows = [("From", "Inside", "Outside")]
    for clade in clades[:_MOST_LISTED_CLADES]:
        place = [clade.file, clade.tree and f"tree {clade.tree}", clade.line and f"line {clade.line}"]
        rows.append((", ".join(str(part) for part in place if part), listing(clade.inside), listing(clade.outside)))
    more = len(clades) - _MOST_LISTED_CLADES
    return aligned(rows) + ([f"and {more} more, which --json lists"] if more > 0 else [])


def from_files(kind: type[MinimalSupertree], files: Files) -> MinimalSupertree:
    sources = read_sources(*files.paths, format=files.reading.format, encoding=files.reading.encoding)
    return kind(sources, outgroup=files.outgroup)
