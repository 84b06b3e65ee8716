"""Each group of characters as a problem of its own, for ``on_reduced``. Its weights are whole numbers."""

import math
from collections.abc import Callable
from functools import partial

from phyloilp.compatibility.heuristic import by_joining, greedily
from phyloilp.compatibility.problem import CompatibilityRefinement, CompatibleTree
from phyloilp.compatibility.search import CharacterGroup, CompatibilityParts
from phyloilp.compatibility.start import resolutions_of
from phyloilp.data.cells import Cells, bits
from phyloilp.data.matrix import Matrix, build_matrix
from phyloilp.hitting_set.part import lifting_relaxation
from phyloilp.parsimony.graft import with_clusters
from phyloilp.runtime.run import Run


def reduced(problem: CompatibilityRefinement, run: Run[CompatibleTree], attempt: Callable[..., None]) -> None:
    CompatibilityParts(problem, run).each(by_joining, greedily, partial(_attempt, attempt))


def _attempt(attempt: Callable[..., None], part: CharacterGroup) -> None:
    """The polytomies of other parts are resolved in the part's tree, which makes no difference to its characters."""
    instance = part.instance
    others = {node: instance.binary(node, ()) for node in instance.edges if node not in part.resolutions}
    problem = CompatibilityRefinement(_columns(part), with_clusters(instance.tree, others))
    run = part.run.subproblem(problem)
    run.offer(CompatibleTree(problem, instance.resolved(others | part.resolutions)))
    run.prove(part.weight - part.bound)

    def offered(found: CompatibleTree) -> None:
        resolutions = resolutions_of(instance, found.tree, part.resolutions, run.check)
        part.offer(resolutions, part.weight - int(problem.evaluate(found)))

    run.best.on_offer, run.best.on_bound = offered, lambda bound: part.prove(part.weight - math.floor(bound))
    run.details |= _details(part)
    with lifting_relaxation(part.run, lambda kept: part.as_objective(part.weight - kept)):
        attempt(run)


def _columns(part: CharacterGroup) -> Matrix:
    matrix, columns = part.search.problem.matrix, [character.column for character in part.characters]
    return build_matrix(
        matrix.taxa,
        Cells(matrix.masks[:, columns], tuple(matrix.states[column] for column in columns), matrix.datatype),
        None,
        characters=[matrix.characters[column] for column in columns],
        weights=[character.weight for character in part.characters],
        ordered=[matrix.ordered[column] for column in columns],
    )


def _details(part: CharacterGroup) -> dict[str, object]:
    instance, place = part.instance, {node: number for number, node in enumerate(part.resolutions)}
    return {
        "cliques": [list(clique) for clique in part.conflicts.cliques(part.run)],
        "polytomies": [[instance.tree.taxa[taxon] for taxon in instance.neighbour_taxa(node)] for node in place],
        "patterns": [
            [(place[node], [list(bits(state)) for state in pattern]) for node, pattern in character.factors]
            for character in part.characters
        ],
        "ambiguous": [number for number, character in enumerate(part.characters) if character.cells is not None],
    }
