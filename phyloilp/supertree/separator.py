"""The separator algorithm (Jansson, Lemence and Lingas, section 4.4).

Some node has more than half of the leaves, and children that each have at most half. Try every such node, and recur on
its children and on the rest of the tree, where one leaf stands for it. That leaf counts as an internal child.
A leaf is the set of taxa that it stands for, as the bits of an integer.
"""

from collections.abc import Iterator
from itertools import combinations

from phyloilp.data.cells import bits
from phyloilp.errors import NotApplicableError
from phyloilp.runtime.run import Run
from phyloilp.supertree.build import build
from phyloilp.supertree.problem import MinimalSupertree, Supertree

_MOST_TAXA = 30
_Leaves = tuple[int, ...]


def solve(problem: MinimalSupertree, run: Run[Supertree]) -> None:
    size = len(problem.taxa)
    if size > _MOST_TAXA:
        raise NotApplicableError(f"the separator algorithm takes at most {_MOST_TAXA} taxa, not {size}; use auto")
    clusters = _Recursion(problem, run).clusters(tuple(1 << taxon for taxon in range(size)))
    if clusters is None:
        run.prove_infeasible()
        return
    sides = [(bits(cluster), bits(2**size - 1 - cluster)) for cluster in clusters if cluster != 2**size - 1]
    run.offer(problem._solution(build(size, sides)))
    run.prove(max(1, len(clusters)))


class _Recursion:
    def __init__(self, problem: MinimalSupertree, run: Run[Supertree]) -> None:
        self._run, self._widest = run, problem.max_internal_children or len(problem.taxa)
        self._constraints = {
            tuple(sum(1 << t for t in side) for side in constraint.sides) for constraint in problem._constraints
        }
        self._known: dict[_Leaves, list[int] | None] = {}

    def clusters(self, leaves: _Leaves) -> list[int] | None:
        """Those of the least tree on these leaves, with its root."""
        if len(leaves) == 1:
            return []
        if leaves not in self._known:
            self._known[leaves] = min(self._candidates(leaves), key=len, default=None)
        return self._known[leaves]

    def _candidates(self, leaves: _Leaves) -> Iterator[list[int]]:
        half = len(leaves) // 2
        for below in (chosen for size in range(half + 1, len(leaves) + 1) for chosen in combinations(leaves, size)):
            self._run.check()
            node = sum(below)
            blocks = self._blocks(below, node, sum(leaves))
            if blocks is None or max(map(len, blocks)) > half:
                continue
            rest = self.clusters(tuple(sorted({node, *leaves} - set(below))))
            for children in self._partitions(blocks, half) if rest is not None else ():
                parts = [self.clusters(tuple(sorted(child))) for child in children]
                if None not in parts:
                    yield [node, *(cluster for part in (rest, *parts) for cluster in part or ())]

    def _blocks(self, below: _Leaves, node: int, everything: int) -> list[_Leaves] | None:
        """The leaves that must share a child of the node, or None if the node itself breaks a constraint."""
        blocks: list[_Leaves] = [(leaf,) for leaf in below]
        for inside, outside in self._constraints:
            if inside & node and outside & node and not inside & ~everything:
                if inside & ~node:
                    return None
                joined = tuple(leaf for block in blocks if sum(block) & inside for leaf in block)
                blocks = [joined, *(block for block in blocks if not sum(block) & inside)]
        return blocks

    def _partitions(self, blocks: list[_Leaves], largest: int) -> Iterator[list[_Leaves]]:
        self._run.check()
        if not blocks:
            yield []
            return
        for children in self._partitions(blocks[1:], largest):
            for place in range(len(children) + 1):
                child = blocks[0] + (children[place] if place < len(children) else ())
                joined = [*children[:place], child, *children[place + 1 :]]
                if len(child) <= largest and sum(sum(each).bit_count() > 1 for each in joined) <= self._widest:
                    yield joined
