"""The enumeration of Wu, Moulton and Steel, lemma 4.1. This shares no code with the other methods."""

from collections.abc import Iterator
from itertools import combinations, pairwise, product

from phyloilp.data.amounts import Exact
from phyloilp.hitting_set.problem import Code, GeneralizedHittingSet, HittingTree
from phyloilp.runtime.run import Run

Edges = set[tuple[Code, Code]]


def solve(problem: GeneralizedHittingSet, run: Run[HittingTree]) -> None:
    """Try every set of at most one word a block, smallest first, with the shortest binary tree on it."""
    if not problem.blocks or run.best.infeasible:
        return
    blocks = [[(cost, {problem._codes[word] for word in words}) for cost, words in block] for block in problem.blocks]
    best: Exact | None = None
    for size in range(1, len(blocks) + 1):
        least = (size - 1) * min(problem.weights)  # Of any tree on that many words.
        if best is not None and least >= best:
            break
        for words in combinations(problem._codes.values(), size):
            run.check()
            offers = [[cost for cost, own in block if not own.isdisjoint(words)] for block in blocks]
            if not all(offers) or (best is not None and sum(map(min, offers)) + least >= best):
                continue
            length, edges = _steiner_tree(problem, words, run)
            if best is None or sum(map(min, offers)) + length < best:
                best = sum(map(min, offers)) + length
                solution = problem._solution(set(words).union(*edges), sorted(edges))
                run.offer(solution, problem._objective(int(best * problem._scale)))
    assert best is not None
    run.prove(problem._objective(int(best * problem._scale)))


def _steiner_tree(
    problem: GeneralizedHittingSet, words: tuple[Code, ...], run: Run[HittingTree]
) -> tuple[Exact, Edges]:
    if len(problem.weights) == 1:  # All trees on distinct letters are equally long.
        return (len(words) - 1) * problem.weights[0], set(pairwise(words))

    def distance(first: Code, second: Code) -> Exact:
        return sum(weight for weight, a, b in zip(problem.weights, first, second, strict=True) if a != b)

    best: tuple[Exact, set[Code]] | None = None
    for parents in _binary_trees(len(words)):
        run.check()
        labels = _fitch(words, parents)
        length = sum(distance(labels[node], labels[parent]) for node, parent in parents.items())
        if best is None or length < best[0]:
            best = length, set(labels.values())
    assert best is not None
    import networkx as nx

    # A label may recur in the tree, so span the distinct ones anew.
    graph: nx.Graph[Code] = nx.complete_graph(sorted(best[1]))
    for first, second, data in graph.edges(data=True):
        data["weight"] = int(distance(first, second) * problem._scale)
    return best[0], set(nx.minimum_spanning_tree(graph).edges)


def _binary_trees(leaves: int) -> Iterator[dict[int, int]]:
    """The parent of each node in every binary tree that hangs from leaf 0. Inner nodes are negative."""
    for places in product(*(range(2 * added - 3) for added in range(2, leaves))):
        parents = {1: 0} if leaves > 1 else {}
        for leaf, place in enumerate(places, 2):
            target = list(parents)[place]
            parents[-leaf], parents[target], parents[leaf] = parents[target], -leaf, -leaf
        yield parents


def _fitch(words: tuple[Code, ...], parents: dict[int, int]) -> dict[int, Code]:
    order = [0]
    for node in order:
        order += [child for child, parent in parents.items() if parent == node]
    sets = {leaf: [{letter} for letter in word] for leaf, word in enumerate(words)}
    for node in reversed(order):
        if node < 0:
            left, right = (sets[child] for child, parent in parents.items() if parent == node)
            sets[node] = [a & b or a | b for a, b in zip(left, right, strict=True)]
    labels = {0: words[0]}
    for node in order[1:]:
        above = labels[parents[node]]
        labels[node] = tuple(x if x in own else min(own) for x, own in zip(above, sets[node], strict=True))
    return labels
