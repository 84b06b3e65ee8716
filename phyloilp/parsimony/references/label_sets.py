"""Algorithm 2 of Bonet, Steel, Warnow and Yooseph, in plain Python. It shares no reduction or search with others.

A resolution and its labels cost a minimum spanning tree on the labels, plus each child at the label that suits it
best. Here a child's cost includes the edge above it, so a node with p children needs at most p - 1 labels.
"""

import math
from itertools import combinations, product

from phyloilp.data.amounts import Exact
from phyloilp.errors import NotApplicableError
from phyloilp.parsimony.graft import hang, resolve
from phyloilp.parsimony.problem import ParsimonyRefinement
from phyloilp.parsimony.references.fitch import scale_of
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.runtime.run import Run

_MOST_SEQUENCES = 1024
_MOST_SETS = 2_000_000

Labels = tuple[int, ...]


def solve(problem: ParsimonyRefinement, run: Run[ParsimonyTree]) -> None:
    matrix, tree = problem.matrix, problem.tree
    characters = [character for character, weight in enumerate(matrix.weights) if weight]
    cells = [
        [sorted(map(matrix.states[j].index, matrix.cell(row, j))) for j in characters]
        for row in problem.criterion.given_rows
    ]
    alphabets = [sorted({state for row in cells for state in row[place]}) for place in range(len(characters))]
    _require_reach(math.prod(map(len, alphabets)), max(map(len, tree.children)))
    sequences, scales = list(product(*alphabets)), [scale_of(matrix, j) for j in characters]

    def distance(first: Labels, second: Labels) -> Exact:
        pairs = zip(characters, scales, first, second, strict=True)
        return sum(
            matrix.weights[j] * (max(own[a] - own[b], own[b] - own[a]) if own else int(a != b))
            for j, own, a, b in pairs
        )

    distances = []
    for sequence in sequences:
        run.check()
        distances.append([distance(sequence, other) for other in sequences])

    # For each node and each label above it: the least cost with that edge, and the node's own label and label set.
    hung: dict[int, list[tuple[Exact, int, Labels]]] = {}
    leaf_cells = dict(zip(tree.leaves, cells, strict=True))
    for node in reversed(range(len(tree.children))):
        own: dict[int, tuple[Exact, Labels]] = {}
        if node in leaf_cells:
            allowed = set(product(*leaf_cells[node]))
            own = {label: (0, ()) for label, sequence in enumerate(sequences) if sequence in allowed}
        for size in range(1, min(max(len(tree.children[node]), 2), len(sequences) + 1) if tree.children[node] else 0):
            for labels in combinations(range(len(sequences)), size):
                run.check()
                cost = sum(distances[a][b] for a, b in _spanning_tree(labels, labels[0], distances).items())
                cost += sum(min(hung[child][label][0] for label in labels) for child in tree.children[node])
                own.update({label: (cost, labels) for label in labels if label not in own or cost < own[label][0]})
        hung[node] = []
        for row in distances:
            run.check()
            hung[node].append(min((cost + row[label], label, labels) for label, (cost, labels) in own.items()))

    above, resolutions = {0: hung[0].index(min(hung[0]))}, {}
    for node, children in enumerate(tree.children):
        _, top, labels = hung[node][above[node]]
        above.update({child: min(labels, key=[entry[0] for entry in hung[child]].__getitem__) for child in children})
        if children:
            resolutions[node] = list(hang(_spanning_tree(labels, top, distances), [above[c] for c in children]))
    run.offer(ParsimonyTree(problem, resolve(tree, resolutions)), min(hung[0])[0])
    run.prove(min(hung[0])[0])


def _require_reach(sequences: int, children: int) -> None:
    if sequences > _MOST_SEQUENCES:
        cause = f"up to {_MOST_SEQUENCES:,} words (sequences), and this matrix has about 10^{math.log10(sequences):.0f}"
    elif sum(math.comb(sequences, size) for size in range(1, min(children, sequences + 1))) > _MOST_SETS:
        cause = f"up to {_MOST_SETS:,} sets a node, and {children} children with {sequences} sequences need more"
    else:
        return
    raise NotApplicableError(f"label-sets takes {cause}; use auto or reference")


def _spanning_tree(labels: Labels, root: int, distances: list[list[Exact]]) -> dict[int, int]:
    parents = {root: root}
    while len(parents) < len(labels):
        _, label, parent = min((distances[a][b], b, a) for a in parents for b in labels if b not in parents)
        parents[label] = parent
    return parents
