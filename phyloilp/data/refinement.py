"""Whether one tree refines another, in linear time.

With the taxa numbered from left to right in the coarser tree, each of its clusters is a range of numbers. A cluster
of the finer tree is that range if it has the same least number, greatest number and size.
"""

from collections.abc import Iterable, Sequence

from phyloilp.data.tree import Tree

Summary = tuple[int, int, int]


def has_root(tree: Tree) -> bool:
    """A tree has a root if it is marked as rooted, or is written with a root of two children."""
    return bool(tree.rooted) or len(tree.children[tree.base]) == 2


def compare(coarse: Tree, fine: Tree, positions: Sequence[int], rooted: bool = False) -> tuple[list[int], list[int]]:
    """The nodes of ``coarse`` whose edge ``fine`` lacks, and the nodes of ``fine`` whose edge is new.

    Edges are compared as clusters if ``coarse`` has a root or ``rooted`` says so, and otherwise as splits.
    ``positions`` says where each taxon of ``fine`` is in ``coarse.taxa``.
    """
    rooted = rooted or has_root(coarse)
    old, new = _edges(coarse, range(len(positions)), rooted), _edges(fine, positions, rooted)
    old_set, new_set = set(old.values()), set(new.values())
    return [n for n, edge in old.items() if edge not in new_set], [n for n, edge in new.items() if edge not in old_set]


def displayed(coarse: Tree, fine: Tree, positions: Sequence[int], rooted: bool) -> tuple[list[int], list[int]]:
    """Like ``compare``, where ``fine`` has further taxa, whose position is -1.

    Returns the nodes of ``coarse`` whose edge is lost once those are left out, and the nodes of ``fine`` that lie on an
    edge of ``coarse``.
    """
    rooted, count = rooted or has_root(coarse), len(coarse.taxa)
    old, new = _edges(coarse, range(count), rooted), _edges(fine, positions, rooted)
    old_set, new_set = set(old.values()), set(new.values())
    return [n for n, edge in old.items() if edge not in new_set], [n for n, edge in new.items() if edge in old_set]


def _union(parts: Iterable[Summary]) -> Summary:
    least, greatest, sizes = zip(*parts, strict=True)
    return min(least), max(greatest), sum(sizes)


def summaries(tree: Tree, positions: Sequence[int]) -> list[Summary]:
    """The least position below each node, the greatest, and their number. Taxa at -1 do not count."""
    sides = [(len(positions), -1, 0)] * len(tree.children)
    for leaf, position in zip(tree.leaves, positions, strict=True):
        if position >= 0:
            sides[leaf] = (position, position, 1)
    for node in reversed(range(len(sides))):
        if len(below := tree.children[node]) == 2:
            (a, b, c), (d, e, f) = sides[below[0]], sides[below[1]]
            sides[node] = a if a < d else d, b if b > e else e, c + f
        elif below:
            sides[node] = _union([sides[child] for child in below])
    return sides


def nodes_by_summary(tree: Tree) -> dict[Summary, int]:
    """The lowest node of each cluster, where the positions are those of the tree's own taxa."""
    return {(start, stop - 1, stop - start): node for node, (start, stop) in enumerate(tree.spans)}


def _edges(tree: Tree, positions: Sequence[int], rooted: bool) -> dict[int, Summary]:
    """The cluster of each node, or for a split its side without taxon 0. Trivial ones are left out."""
    sides = summaries(tree, positions)
    whole = sides[0][2] - (not rooted)
    node, rest = 0, (len(positions), -1, 0)
    while not rooted and (below := tree.children[node]):
        node = next(child for child in below if sides[child][0] == 0)
        sides[node] = rest = _union([rest, *(sides[child] for child in below if child != node)])
    return {node: side for node, side in enumerate(sides) if 1 < side[2] < whole}
