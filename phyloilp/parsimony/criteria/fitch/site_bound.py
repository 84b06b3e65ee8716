"""A lower bound in linear time: every site gets the refinement that suits it best."""

from collections.abc import Callable, Iterable, Sequence

from phyloilp.data.tree import Tree
from phyloilp.parsimony.criteria.fitch.sets import Fitch

MOST_NODES_AT_START = 10_000  # Beyond this, even linear work could break a short time limit.
Join = Callable[[Fitch, Sequence[int]], tuple[int, int]]


def relaxed_join(fitch: Fitch, children: Sequence[int]) -> tuple[int, int]:
    """Optimistic Fitch sets and a cost for a node: no resolution of it gives a shorter tree.

    Where the children share a state, all resolutions agree. Elsewhere, pick pairwise disjoint children greedily, those
    with one state first. Connecting p of them takes p - 1 changes, and p if the state above is in none of them.
    """
    if len(children) <= 2:
        return fitch.join(children)
    common, picked = fitch.everything, 0
    for child in children:
        common &= child
        picked |= child & ~fitch.spread(fitch.occupied(child ^ fitch.lowest(child)))
    cost = sum(fitch.weigh(picked >> state * fitch.width & fitch.every_site) for state in range(fitch.states))
    for child in children:
        fresh = fitch.occupied(child & picked) ^ fitch.every_site
        picked |= child & fitch.spread(fresh)
        cost += fitch.weigh(fresh)
    agreed = fitch.occupied(common)
    return common | picked & ~fitch.spread(agreed), cost - fitch.weigh(fitch.every_site)


def site_bound(
    fitch: Fitch,
    children: Sequence[Sequence[int]],
    order: Iterable[int],
    known: dict[int, int],
    join: Join = relaxed_join,
) -> int:
    """Bound the cost of the nodes in ``order``, which lists children first. ``known`` has the sets of those below."""
    sets, total = dict(known), 0
    for node in order:
        sets[node], cost = join(fitch, [sets.pop(child) for child in children[node]])
        total += cost
    return total


def bound_on_refinements(fitch: Fitch, tree: Tree, leaves: Sequence[int], join: Join = relaxed_join) -> int:
    """With ``Fitch.join`` it is the length of the tree itself, which is a bound from above."""
    inner = [node for node in reversed(range(len(tree.children))) if tree.children[node]]
    return site_bound(fitch, tree.children, inner, dict(zip(tree.leaves, leaves, strict=True)), join)
