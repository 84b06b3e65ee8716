"""Cuts each site into pieces that can be refined independently; see formulations/parsimony-parts.md."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from phyloilp.data.sparse import SET_BITS, SET_MASK
from phyloilp.parsimony.criteria.sparse.sweep import MAY, MUST, OWN, Sweep, smallest_covers

Cluster = tuple[int, frozenset[int]]
"""A node, and those of its children that a new edge joins."""


@dataclass(frozen=True)
class Piece:
    """One site on a connected set of nodes, with the top one first.

    Attributes
    ----------
    least
        Its weighted length if the tree is refined for it alone.
    hangs
        Whether it was cut at a quiet edge, so that another piece of the site lies directly above it.
    """

    site: int
    nodes: tuple[int, ...]
    least: int
    hangs: bool


def set_of(exception: int, field: int) -> int:
    return exception >> SET_BITS >> field & SET_MASK


def varies(sweep: Sweep, node: int, site: int) -> bool:
    """Whether the node's Fitch set may depend on the refinement."""
    exception = sweep.exceptions[node].get(site, 0)
    return set_of(exception, MAY) != set_of(exception, MUST)


def improvable_pieces(
    sweep: Sweep, parents: list[int], check: Callable[[], None]
) -> Iterator[tuple[Piece, list[Cluster]]]:
    """The pieces that some refinement shortens, each with clusters that give it its least length.

    A site is first cut where its Fitch set is the same in all refinements, and then at quiet edges.
    """
    seen, weights = set[tuple[int, int]](), sweep.tree.genomes.weights
    for top, site in sweep.gains:
        if (top, site) in seen or not weights[site]:
            continue
        check()
        while varies(sweep, top, site) and parents[top] >= 0 and not sweep.join_at(parents[top], site).settled:
            top = parents[top]
        nodes = [top]
        for node in nodes:
            nodes += (child for child in sweep.exceptional(node, site) if varies(sweep, child, site))
        seen.update((node, site) for node in nodes)
        joins = {node: sweep.join_at(node, site) for node in nodes}
        if sum(join.steps - join.least for join in joins.values()):
            for own, clusters in _cut_at_quiet_edges(sweep, parents, site, nodes):
                least = weights[site] * sum(joins[node].least for node in own)
                yield Piece(site, tuple(own), least, own[0] != top), clusters


def _cut_at_quiet_edges(
    sweep: Sweep, parents: list[int], site: int, nodes: list[int]
) -> list[tuple[list[int], list[Cluster]]]:
    """An edge is quiet if it has one state in a best refinement, and both its ends have a child with just that state.

    The two sides are then independent: either can be put back beside that child at no cost.
    """
    states, plain_states = dict[int, int](), dict[int, int]()
    pieces, piece_of = list[tuple[list[int], list[Cluster]]](), dict[int, int]()
    for node in nodes:
        stored = sweep.exceptions[sweep.exceptional(node, site)[0]][site] & SET_MASK
        plain = plain_states[node] = stored if sweep.plain_children(node, site) else 0
        if node == nodes[0] or states[node] == plain == plain_states[parents[node]]:
            piece_of[node] = len(pieces)
            pieces.append(([], []))
        own, clusters = pieces[piece_of.setdefault(node, piece_of.get(parents[node], 0))]
        own.append(node)
        clusters += _grouped_children(sweep, node, site, plain, states)
    return pieces


def _grouped_children(sweep: Sweep, node: int, site: int, plain: int, states: dict[int, int]) -> list[Cluster]:
    """Group a node's children by the fewest states, and note each child's state in ``states``.

    ``plain`` is the cell of the children that have no exception at the site, or 0 if there is none.
    """
    sets = {child: set_of(sweep.exceptions[child][site], OWN) for child in sweep.exceptional(node, site)}
    covers = smallest_covers(frozenset([*sets.values(), plain or SET_MASK]))
    cover = next(each for each in covers if each & states.get(node, each))
    own = states.get(node) or _first(cover & plain or cover)
    usual = own if not plain or plain & own else _first(cover & plain)
    groups: dict[int, list[int]] = {}
    for child, allowed in sets.items():
        states[child] = allowed & usual or allowed & own or _first(allowed & cover)
        groups.setdefault(states[child], []).append(child)
    if usual != own:
        groups.setdefault(usual, []).extend(child for child in sweep.tree.children[node] if child not in sets)
    return [(node, frozenset(group)) for state, group in groups.items() if state != own and len(group) > 1]


def fused(pieces: Sequence[Piece], parents: list[int]) -> list[Piece]:
    """Join the pieces of a site that meet at a quiet edge."""
    tops: dict[tuple[int, int], Piece] = {}
    groups: dict[Piece, list[Piece]] = {}
    for piece in sorted(pieces, key=lambda piece: (piece.hangs, piece.nodes[0], piece.site)):
        top = tops.get((parents[piece.nodes[0]], piece.site), piece) if piece.hangs else piece
        groups.setdefault(top, []).append(piece)
        tops.update({(node, piece.site): top for node in piece.nodes})
    return [
        Piece(top.site, tuple(node for each in own for node in each.nodes), sum(each.least for each in own), top.hangs)
        for top, own in groups.items()
    ]


def _first(states: int) -> int:
    return states & -states
