"""Models of an open tree with tight linear relaxations, for the family ``mip``.

See formulations/integer-programming.md.
"""

import math
from collections import defaultdict
from functools import partial
from itertools import product

import numpy as np

from phyloilp.data.cells import bits
from phyloilp.ell_phylogeny import topology
from phyloilp.ell_phylogeny.sites import Site
from phyloilp.ell_phylogeny.topology import NodeTree, TreeModel, pruned
from phyloilp.graphs.traversal import parents_from
from phyloilp.solvers.model import BYTES_PER_LITERAL, TRUE, Assignment

_MOST_FLOW_VARIABLES = 100_000
_MOST_FLOW_VARIABLES_UNAIDED = 3000  # Larger ones give a good bound, but take minutes to give a tree.
_LITERALS_PER_FLOW = 4

Sequence = tuple[int, ...]
"""A state for each of the modelled sites."""


class FlowModel(TreeModel):
    """On the taxa alone, the spanning tree polytope. With ancestors, flows in the graph of all sequences."""

    _sequences: "_SequenceGraph | None" = None

    def _spanning_tree(self, usable: np.ndarray) -> list[dict[int, int]]:
        """Martin's formulation: the edges can be directed towards every taxon."""
        nodes, pairs = range(len(usable)), np.argwhere(np.triu(usable | usable.T)).tolist()
        self.run.reserve(BYTES_PER_LITERAL * _LITERALS_PER_FLOW * len(nodes) * len(pairs), "the spanning tree model")
        taken = [self.variable() for _ in pairs]
        for root in nodes[1:]:
            self._towards(root, len(nodes), pairs, taken)
        return self._towards(0, len(nodes), pairs, taken)

    def _towards(self, root: int, size: int, pairs: list[list[int]], taken: list[int]) -> list[dict[int, int]]:
        self.run.check()
        parent: list[dict[int, int]] = [{} for _ in range(size)]
        for (first, second), edge in zip(pairs, taken, strict=True):
            if root in (first, second):
                parent[first + second - root][root] = edge
            else:
                parent[first][second], parent[second][first] = self.variable(), self.variable()
                self.exactly(1, [parent[first][second], parent[second][first], -edge])
        for node, options in enumerate(parent):
            if node != root:
                self.exactly(1, list(options.values()))
        return parent

    def _with_ancestors(self, sites: list[Site]) -> None:
        states = [sorted({state for cell in site.cells for state in bits(cell)}) for site in sites]
        arcs = math.prod(map(len, states)) * sum(len(own) - 1 for own in states)
        if arcs * len(self.chosen.rows) > (
            _MOST_FLOW_VARIABLES_UNAIDED if self.run.model_only else _MOST_FLOW_VARIABLES
        ):
            super()._with_ancestors(sites)
        else:
            self._sequences = _SequenceGraph(self, sites, states)

    def _decode(self, values: Assignment) -> NodeTree:
        return super()._decode(values) if self._sequences is None else self._sequences.decode(values)


class _SequenceGraph:
    """An arborescence on sequences, in which each arc changes one site and so starts one component."""

    def __init__(self, model: TreeModel, sites: list[Site], states: list[list[int]]) -> None:
        self._model, sequences = model, list(product(*states))
        self._matching = [list(product(*map(bits, row))) for row in zip(*(site.cells for site in sites), strict=True)]

        # Variables.
        self._root = dict(zip(self._matching[0], model.one_of(len(self._matching[0])), strict=True))
        self._arcs: dict[tuple[Sequence, Sequence], int] = {}
        starts = {(n, state): [TRUE] * site.handicaps[state] for n, site in enumerate(sites) for state in states[n]}
        for tail, (site, state) in product(sequences, starts):
            if tail[site] != state:
                arc = self._arcs[tail, (*tail[:site], state, *tail[site + 1 :])] = model.variable()
                starts[site, state].append(arc)
        for sequence, literal in self._root.items():
            for site, state in enumerate(sequence):
                starts[site, state].append(literal)

        # Constraints: each taxon is reached from the root, and no state starts more often than the objective.
        for ends in self._matching[1:]:
            self._reach(sequences, ends)
        for literals in starts.values():
            model.within_objective(literals)

    def _reach(self, sequences: list[Sequence], ends: list[Sequence]) -> None:
        """One unit of flow, along arcs that are taken, from the root to a sequence that a taxon may have."""
        model, inside = self._model, set(ends)
        entering, leaving = defaultdict(list), defaultdict(list)
        for (tail, head), arc in self._arcs.items():
            if tail not in inside:
                model.clause(-(flow := model.variable()), arc)
                leaving[tail].append(flow)
                entering[head].append(flow)
        for sequence, literal in self._root.items():
            entering[sequence].append(literal)
        for sequence in sequences:
            if sequence not in inside:
                model.exactly(len(leaving[sequence]), entering[sequence] + [-flow for flow in leaving[sequence]])

    def decode(self, values: Assignment) -> NodeTree:
        """The taxa hang from their sequences, and only sequences at which the tree branches become ancestors."""
        heads = defaultdict(list)
        for (tail, head), arc in self._arcs.items():
            if values(arc):
                heads[tail].append(head)
        root = next(sequence for sequence, literal in self._root.items() if values(literal))
        above, rows = parents_from(root, heads), len(self._matching)
        number = {sequence: node for node, sequence in enumerate(above, rows)}
        ends = [next(filter(above.__contains__, options)) for options in self._matching[1:]]
        # Taxon 0 is the root, and the first sequence hangs from it.
        parents = [-1, *(number[end] for end in ends), 0, *(number[tail] for tail in list(above.values())[1:])]
        return pruned(parents, np.array([root, *ends, *above], np.int32), rows)


solve, export = partial(topology.solve, formulation=FlowModel), partial(topology.export, formulation=FlowModel)
