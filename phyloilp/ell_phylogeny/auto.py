"""The polynomial cases with an open topology, the heuristic, and the choice among all methods."""

from functools import partial

import numpy as np

from phyloilp.ell_phylogeny.pairs import Edge, Exchange, definite_edges
from phyloilp.ell_phylogeny.problem import PhylogeneticNumber
from phyloilp.ell_phylogeny.search import TopologySearch
from phyloilp.ell_phylogeny.solution import LabeledTree
from phyloilp.ell_phylogeny.spanning import heaviest_tree
from phyloilp.ell_phylogeny.topology import ModelledSites, TreeModel, with_more_sites
from phyloilp.errors import NotApplicableError
from phyloilp.graphs.traversal import adjacency, parents_from
from phyloilp.runtime.credit import PREPARATION, crediting
from phyloilp.runtime.run import Run

_FIRST_EFFORT = 4000
_CONFLICTS_PER_STEP = 40
_LONG_WALK = 300


@crediting(PREPARATION)
def solve(problem: PhylogeneticNumber, run: Run[LabeledTree]) -> None:
    search = TopologySearch(problem, run)
    if len(search.sites) <= 2 and all(site.unambiguous for site in search.sites):
        run.method = "two-characters"
        _by_exchange(search)
    elif search.restricted and all(site.complete for site in search.sites):
        run.method = "spanning-tree"
        _by_spanning_tree(search)
    if not search.settled:
        run.method = "heuristic"
        search.prepare()
    if not search.settled:
        run.method = "maxsat"
        try:
            with_more_sites(search, partial(_take_turns, search))
        except MemoryError:
            search.walk(10 * _LONG_WALK)
            if not search.settled:
                raise


def _take_turns(search: TopologySearch, chosen: ModelledSites) -> None:
    from phyloilp.solvers.sat import Descent

    model = TreeModel(chosen)
    descent = Descent(model, model.found, chosen.prove)
    search.walk(len(chosen.active))
    descent.alternate(
        lambda effort: search.walk(effort // _CONFLICTS_PER_STEP),
        lambda: search.load,
        _FIRST_EFFORT,
        lambda: search.settled,
    )


def heuristic(problem: PhylogeneticNumber, run: Run[LabeledTree]) -> None:
    search = TopologySearch(problem, run)
    search.prepare()
    search.walk(min(_LONG_WALK, search.taxa**2))


def two_characters(problem: PhylogeneticNumber, run: Run[LabeledTree]) -> None:
    if len(problem._sites) > 2:
        raise NotApplicableError(f"there are {len(problem._sites)} different characters, not two; use auto")
    if not all(site.unambiguous for site in problem._sites):
        raise NotApplicableError("a cell has several states, and is not missing; use auto")
    _by_exchange(TopologySearch(problem, run))


def _by_exchange(search: TopologySearch) -> None:
    """A taxon with a missing cell copies a species, or else becomes a leaf of the graph."""
    first, second = search.sites[0], search.sites[-1]
    edges = definite_edges(first, second)
    partner = {end: edge for edge in edges for end in edge}
    species: list[Edge] = []
    for one, other in zip(first.cells, second.cells, strict=True):
        known = [
            end for end, cell in ((one.bit_length() - 1, one), (-other.bit_length(), other)) if cell.bit_count() == 1
        ]
        if len(known) == 2:
            species.append((known[0], known[1]))
        elif known:
            new = (known[0], edges[0][1] if edges else -1) if known[0] >= 0 else (edges[0][0] if edges else 0, known[0])
            species.append(partner.get(known[0], new))
        else:
            species.append(edges[0] if edges else (0, -1))
    twin = {edge: taxon for taxon, edge in reversed(list(enumerate(species)))}
    exchange = Exchange(first, second, twin, 1, search.run.check)

    links = [(twin[a], twin[b]) for a, b in exchange.links()]
    around = adjacency([*links, *((taxon, twin[edge]) for taxon, edge in enumerate(species))])
    parents: dict[int, int] = {}
    for start in range(len(species)):
        if start not in parents:
            parents |= parents_from(start, around) | {start: 0 if start else -1}
    labels = np.array([(a, ~b)[: len(search.sites)] for a, b in species], dtype=np.int32)
    search.offer([parents[taxon] for taxon in range(len(species))], labels)
    search.prove(exchange.load, range(len(search.sites)))


def spanning_tree(problem: PhylogeneticNumber, run: Run[LabeledTree]) -> None:
    if not all(site.complete for site in problem._sites):
        raise NotApplicableError("the spanning tree decides only for data with no missing or ambiguous cell; use auto")
    _by_spanning_tree(TopologySearch(problem, run))


def _by_spanning_tree(search: TopologySearch) -> None:
    """If any tree has one component for each state, so has a minimum spanning tree (Goldberg et al., theorem 7)."""
    packed = search.packed
    parents = heaviest_tree(packed.allowed.astype(float), np.ones(len(packed.handicaps)), search.run)
    if max(search.offer(parents.tolist(), search.first_states)) > 1 and not search.problem._uneven:
        search.prove(2, range(len(search.sites)))
