"""Each open part as a problem of its own, for ``on_reduced``. Its costs and weights are whole numbers."""

import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise

from phyloilp.errors import suggesting
from phyloilp.hitting_set.buneman import MOST_WORDS, Buneman, SteinerPart
from phyloilp.hitting_set.covering import Cover
from phyloilp.hitting_set.cuts import CutSearch
from phyloilp.hitting_set.part import lifting_relaxation
from phyloilp.hitting_set.problem import GeneralizedHittingSet, HittingSet, HittingTree, rooted_at
from phyloilp.hitting_set.search import HittingParts
from phyloilp.runtime.run import Run


def reduced(problem: GeneralizedHittingSet, run: Run[HittingTree], attempt: Callable[..., None]) -> None:
    if not problem.blocks or run.best.infeasible:
        return
    search = HittingParts(problem, run)
    with run.timing("reduction"), suggesting("reference"):
        search.split(False, MOST_WORDS)
    search.report(True)
    try:
        for part in search.open_parts():
            _attempt(search, part, attempt)
    finally:
        search.report(True)


def _attempt(search: HittingParts, part: Cover | CutSearch, attempt: Callable[..., None]) -> None:
    """``shift`` is by how much the part's cost exceeds the objective of its problem."""
    if isinstance(part, Cover):
        is_plain = isinstance(search.problem, HittingSet)
        run, shift = _on_letters(part, is_plain), 0 if is_plain else part.step
    else:
        run, shift = _on_words(search, part), 0
    run.prove(part.bound - shift)
    run.best.on_bound = lambda bound: part._raise(math.ceil(bound) + shift)
    with lifting_relaxation(search.run, lambda objective: search.as_objective(part, objective + shift)):
        attempt(run)


def _on_letters(part: Cover, is_plain: bool) -> Run[HittingTree]:
    if is_plain:
        problem: GeneralizedHittingSet = HittingSet(map(list, part.groups))
    else:
        blocks = ([(cost, [(letter,)]) for letter, cost in group.items()] for group in part.groups)
        problem = GeneralizedHittingSet(blocks, [part.step])
    run = part.run.subproblem(problem)
    run.best.on_offer = lambda found: part._offer({word if is_plain else word[0] for word in found.chosen})
    codes = [problem._codes[letter if is_plain else (letter,)] for letter in sorted(part.vertices)]
    run.offer(problem._solution(codes, pairwise(codes)))
    return run


def _on_words(search: HittingParts, part: CutSearch) -> Run[HittingTree]:
    """The words have a letter for each of the part's sites. A tree on them need not keep to the part's graph."""
    space, steiner, directed = search.space, search.steiner[part], part.directed
    words = [tuple(space.letter(word, site) for site in steiner.sites) for word in steiner.words]
    blocks = ([(cost, [words[vertex]]) for vertex, cost in group.items()] for group in part.graph.groups)
    problem = GeneralizedHittingSet(blocks, [space.weights[site] for site in steiner.sites])
    run = part.run.subproblem(problem)
    edges = [(words[a], words[b]) for a, b in part.graph.span(part.vertices) or ()]
    run.offer(problem._on_words({words[vertex] for vertex in part.vertices}, edges))

    def offered(found: HittingTree) -> None:
        if part.lower_cost(int(problem.evaluate(found))):
            search.given_trees[part] = _tree_in(space, steiner, found)
            part.changed(True)

    run.best.on_offer = offered
    place = {arc: number for number, arc in enumerate(directed.arcs)}
    run.details |= {
        "words": words,
        "root": directed.root,
        "terminals": list(directed.terminals),
        "arcs": [(directed.tails[arc], directed.heads[arc], directed.true_cost(arc)) for arc in directed.arcs],
        "cuts": [sorted(map(place.__getitem__, cut)) for cut in part.cuts],
    }
    return run


def _tree_in(space: Buneman, steiner: SteinerPart, found: HittingTree) -> dict[int, int]:
    """The parent of each word. Replacing a letter that no block has makes no edge longer."""
    whole, parents = partial(space.with_letters, steiner.words[0], steiner.sites), dict[int, int]()
    for word, parent in rooted_at(found, found.chosen[0]).items():
        parents.setdefault(whole(word), whole(parent))
    return parents
