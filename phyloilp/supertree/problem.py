"""The minimally resolved supertree problem."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from math import comb
from typing import TYPE_CHECKING, Any, ClassVar

from phyloilp.data.clade import Clade
from phyloilp.data.names import name_key
from phyloilp.data.nodes import Nodes
from phyloilp.data.tree import Tree, build_tree
from phyloilp.errors import InputError, WrongAnswerError, whole_limit
from phyloilp.problem import Problem, Reporter
from phyloilp.result import json_value
from phyloilp.runtime.credit import PREPARATION, REDUCTION, crediting
from phyloilp.supertree.build import InconsistentError, Shape, build, narrowed
from phyloilp.supertree.constraints import CladeConstraint, Sides, compact, displayed
from phyloilp.supertree.sources import Source, numbered, sources_of, tree_numbers

if TYPE_CHECKING:
    import networkx as nx

_MOST_CONSTRAINTS_AT_ONCE = 10_000


@dataclass(frozen=True)
class Supertree:
    """A rooted tree on all taxa, and the clades that it does not display, which only ``conflicts="drop"`` allows."""

    tree: Tree
    dropped: tuple[Clade, ...] = ()

    def to_networkx(self) -> nx.DiGraph[int]:
        """As ``Tree.to_networkx``."""
        return self.tree.to_networkx()


@dataclass(frozen=True, kw_only=True)
class Stage:
    """One of the two searches of ``conflicts="drop"``: for the fewest ``dropped`` clades, then the fewest ``nodes``."""

    name: str
    proved: bool
    objective: int | None
    bound: int | None


@dataclass(frozen=True, init=False, repr=False)
class MinimalSupertree(Problem[Supertree]):
    """Find a rooted tree that displays every clade of the sources, with the fewest internal nodes.

    Parameters
    ----------
    sources
        Rooted trees, whose polytomies are soft, and triplets. A triplet is text such as ``"a b | c"``, three names of
        which the last is the outer one, or a ``Clade``.
    max_nodes
        Decide only whether so many internal nodes, with the root, suffice.
    max_internal_children
        How many children of a node may be internal. With 1 the tree is a caterpillar.
    conflicts
        If no tree displays all clades, ``fail`` gives the status ``infeasible``, and a minimal conflict in
        ``Result.details``. ``drop`` keeps one largest consistent set of clades, and solves the problem for that.
    outgroup
        One or more taxa on which the source trees are rooted first.
    minimize
        ``nodes``, or ``triplets`` for the tree that displays the fewest resolved triplets, and so claims the least
        beyond the sources. That is a problem with its own name and methods, and takes neither of the two limits.

    Examples
    --------
    >>> import phyloilp as pi
    >>> pi.solve(pi.MinimalSupertree(["a b | e", "c d | e"])).solution.tree.to_newick()
    '[&R] (e,(a,b,c,d));'

    References
    ----------
    Jansson, Lemence and Lingas, *The complexity of inferring a minimally resolved phylogenetic supertree*.
    """

    name: ClassVar[str] = "minimal-supertree"
    minimize: ClassVar[str] = "nodes"
    sources: tuple[Source, ...]
    taxa: tuple[str, ...]
    max_nodes: int | None
    max_internal_children: int | None
    conflicts: str
    _constraints: tuple[CladeConstraint, ...]
    _former_names: ClassVar[Mapping[str, str]] = {"_demands": "_constraints"}

    def __init__(
        self,
        sources: Any,
        *,
        max_nodes: int | None = None,
        max_internal_children: int | None = None,
        conflicts: str = "fail",
        outgroup: str | Iterable[str] = (),
        minimize: str = "nodes",
    ) -> None:
        if minimize not in ("nodes", "triplets"):
            raise InputError(f"minimize must be 'nodes' or 'triplets', not {minimize!r}")
        if minimize == "triplets":
            if max_nodes is not None or max_internal_children is not None:
                raise InputError("a limit on internal nodes or children applies only where nodes are minimized")
            object.__setattr__(self, "__class__", FewestTripletsSupertree)
        if conflicts not in ("fail", "drop"):
            raise InputError(f"conflicts must be 'fail' or 'drop', not {conflicts!r}")
        vars(self).update(
            max_nodes=whole_limit(max_nodes, "the number of internal nodes"),
            max_internal_children=whole_limit(max_internal_children, "the number of internal children"),
            conflicts=conflicts,
            sources=sources_of(sources, outgroup),
        )
        taxa, constraints = numbered(self.sources)
        vars(self).update(taxa=taxa, _constraints=constraints)

    def __repr__(self) -> str:
        return f"<MinimalSupertree of {len(self.taxa)} taxa and {len(self._constraints)} clades>"

    def _changed(self, **attributes: object) -> MinimalSupertree:
        other = copy.copy(self)
        vars(other).pop("_sides", None)
        vars(other).update(attributes, conflicts="fail")
        return other

    @property
    def limit(self) -> int | None:
        return self.max_nodes

    @property
    def in_stages(self) -> bool:
        return self.conflicts == "drop"

    @cached_property
    def _sides(self) -> list[Sides]:
        return compact(self._constraints)

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {name_key(name): number for number, name in enumerate(self.taxa)}

    @cached_property
    def _tree_numbers(self) -> dict[int, int]:
        return tree_numbers(self.sources)

    def _clade(self, constraint: CladeConstraint) -> Clade:
        source = self.sources[constraint.source]
        if isinstance(source, Clade):
            return source
        inside, outside = (tuple(self.taxa[taxon] for taxon in side) for side in constraint.sides)
        return Clade(inside, outside, source.source, self._tree_numbers[constraint.source])

    def _solution(self, shape: Shape) -> Supertree:
        nodes = Nodes(rooted=True)
        stack = [(0, nodes.add(None))]
        while stack:
            node, number = stack.pop()
            for child in shape[node]:
                added = nodes.add(number, self.taxa[child] if child >= 0 else None)
                if child < 0:
                    stack.append((~child, added))
        return Supertree(build_tree(nodes))

    def evaluate(self, solution: Supertree | Tree) -> int:
        """The internal nodes of a tree that meets all conditions. With ``drop``, it need not display every clade."""
        return int(self.within_limit(self.measure(solution)))

    def measure(self, solution: Supertree | Tree) -> int:
        tree = _tree_of(solution)
        missed = self._missed(tree)
        if missed and self.conflicts == "fail":
            raise WrongAnswerError(f"the tree does not display {self._clade(missed[0])}")
        widest = max(sum(bool(tree.children[child]) for child in below) for below in tree.children)
        if widest > (self.max_internal_children or widest):
            raise WrongAnswerError(
                f"a node has {widest} internal children, and {self.max_internal_children} is the most"
            )
        return self._objective(tree)

    def _objective(self, tree: Tree) -> int:
        return max(1, len(tree.children) - len(tree.leaves))

    def _bound_from_one_source(self) -> int:
        return 1 + max(Counter(constraint.source for constraint in self._constraints).values(), default=0)

    def _missed(self, tree: Tree) -> Sequence[CladeConstraint]:
        places = {name_key(name): position for position, name in enumerate(tree.taxa)}
        if places.keys() != self._numbers.keys():
            raise WrongAnswerError("the leaves of the tree are not the taxa of the sources")
        shown = displayed(self._constraints, tree, [places[key] for key in self._numbers])
        return [self._constraints[index] for index in (~shown).nonzero()[0]]

    def primary_objective(self, solution: Supertree) -> int:
        return len(self._missed(_tree_of(solution))) if self.conflicts == "drop" else 0

    def as_solution(self, solution: Any) -> Supertree:
        tree = _tree_of(solution)
        return Supertree(tree, tuple(map(self._clade, self._missed(tree))) if self.conflicts == "drop" else ())

    def describe(self, solution: Supertree) -> dict[str, Any]:
        dropped = {"dropped": json_value(solution.dropped)} if self.conflicts == "drop" else {}
        return {"tree": solution.tree.to_newick().removeprefix("[&R] "), **dropped}

    def start(self, run: Reporter) -> None:
        if len(self._constraints) <= _MOST_CONSTRAINTS_AT_ONCE:
            self._report_build(run, lambda: None)

    @crediting(PREPARATION)
    def _report_build(self, run: Reporter, check: Callable[[], None]) -> None:
        """Leaves on the run the taxa on which BUILD fails, or none."""
        try:
            shape = build(len(self.taxa), self._sides, check)
        except InconsistentError as error:
            run.prepared = error.taxa
            if self.conflicts == "fail":
                with crediting(REDUCTION):
                    run.prove_infeasible()
            return
        run.prepared, run.details["build_nodes"] = set(), len(shape)
        if self.max_internal_children != 1 or len(shape) == 1:
            run.offer(self._solution(narrowed(shape, self.max_internal_children)))
        run.prove(self._bound_from_one_source())


class FewestTripletsSupertree(MinimalSupertree):
    """What ``MinimalSupertree`` is with ``minimize="triplets"``."""

    name: ClassVar[str] = "fewest-triplets-supertree"
    minimize: ClassVar[str] = "triplets"
    own_methods: ClassVar[bool] = True

    def _objective(self, tree: Tree) -> int:
        """A triplet is counted at the last common ancestor of its three taxa."""
        sizes = [stop - start for start, stop in tree.spans]
        return sum(
            comb(size, 2) * (sizes[up] - size) for size, up in zip(sizes, tree.parents, strict=True) if up is not None
        )

    def _bound_from_one_source(self) -> int:
        """The clades of a source are nested or disjoint, and stand in preorder."""
        best = 0
        for _, clades in groupby(self._constraints, key=lambda constraint: constraint.source):
            count, above = 0, list[tuple[int, int]]()
            for clade in clades:
                while above and above[-1][0] < clade.stop:
                    above.pop()
                size = clade.stop - clade.start
                count += comb(size, 2) * ((above[-1][1] if above else len(clade.taxa)) - size)
                above.append((clade.stop, size))
            best = max(best, count)
        return best


def _tree_of(solution: Supertree | Tree) -> Tree:
    tree = solution.tree if isinstance(solution, Supertree) else solution
    if not isinstance(tree, Tree):
        raise WrongAnswerError(f"a supertree must be a Tree, not a {type(tree).__name__}")
    return tree
