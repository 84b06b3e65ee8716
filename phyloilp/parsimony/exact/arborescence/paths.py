"""Short trees in a network: shortest paths to each terminal, then exchanges of paths."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from heapq import heappop, heappush

from phyloilp.parsimony.exact.arborescence.network import ROOT, Network


class Arborescence:
    """A tree from the root to all terminals, first by shortest paths under the costs of a ``guide``."""

    def __init__(self, network: Network, guide: Sequence[float], check: Callable[[], None]) -> None:
        self._arcs, self._terminals, self._check = network.arcs, set(network.terminals), check
        self.parent: dict[int, int] = {}
        self.cost = 0
        self._children: dict[int, set[int]] = {ROOT: set()}
        self._log: list[tuple[int, int | None]] = []
        guided = {head: {network.tails[a]: guide[a] for a in arcs} for head, arcs in network.entering.items()}
        for terminal in sorted(network.terminals, key=lambda node: self._arcs[node][ROOT]):
            check()
            self._connect(terminal, guided)

    def improve(self) -> None:
        """Local search: reroute a branch, remove a branch point or add a new one, while that shortens the tree."""
        before = self.cost + 1
        while self.cost < before:
            before = self.cost
            for node in list(self.parent):
                self._check()
                if self._is_key(node):
                    self._try([node])
                if self._is_key(node) and node not in self._terminals:
                    self._try([self._key_below(child) for child in self._children[node]])
            for point, nodes in self._branch_points():
                self._check()
                if point not in self.parent and len(keys := [node for node in nodes if self._is_key(node)]) > 1:
                    self._try(keys, point)

    def _is_key(self, node: int) -> bool:
        return node in self.parent and (node in self._terminals or len(self._children[node]) > 1)

    def _key_below(self, node: int) -> int:
        while not self._is_key(node):
            (node,) = self._children[node]
        return node

    def _branch_points(self) -> list[tuple[int, list[int]]]:
        """Nodes outside the tree that are nearer to several branches than their present paths are long."""
        gains, served = dict[int, int](), dict[int, list[int]]()
        for node in filter(self._is_key, self.parent):
            self._check()
            length, top = self._arcs[node][self.parent[node]], self.parent[node]
            while top != ROOT and not self._is_key(top):
                length, top = length + self._arcs[top][self.parent[top]], self.parent[top]
            for point, distance in self._within(node, length).items():
                gains[point] = gains.get(point, 0) + length - distance
                served.setdefault(point, []).append(node)
        for point in gains:
            gains[point] -= min(
                c + (t != ROOT and t not in self.parent and self._arcs[t][ROOT]) for t, c in self._arcs[point].items()
            )
        ranked = sorted((point for point in gains if gains[point] > 0), key=gains.__getitem__, reverse=True)
        return [(point, served[point]) for point in ranked if len(served[point]) > 1]

    def _within(self, node: int, radius: int) -> dict[int, int]:
        found, heap = dict[int, int](), [(0, node)]
        while heap:
            length, head = heappop(heap)
            if head not in found:
                found[head] = length
                for tail, cost in self._arcs[head].items():
                    if length + cost < radius and tail != ROOT and tail not in found:
                        heappush(heap, (length + cost, tail))
        del found[node]
        return found

    def _try(self, nodes: Iterable[int], point: int | None = None) -> None:
        """Cut off some branches and connect them again, after a new point. Undo it unless the tree is shorter."""
        before, nodes = self.cost, sorted(nodes)
        self._log.clear()
        for node in nodes:
            self._cut(node)
        if point is not None and point not in self.parent:
            self._connect(point, self._arcs)
        for node in nodes:
            if node not in self.parent:
                self._connect(node, self._arcs)
        for node in nodes if point is None else (*nodes, point):
            if node in self.parent and node not in self._terminals and not self._children[node]:
                self._cut(node)
        if self.cost >= before:
            for node, former in self._log[::-1]:
                self._set(node, former)

    def _cut(self, node: int) -> None:
        """Remove the arc into a node, and the nodes above that served only it."""
        while node in self.parent:
            parent = self.parent[node]
            self._set(node, None)
            if parent == ROOT or self._children[parent]:
                break
            node = parent

    def _connect(self, node: int, arcs: Mapping[int, Mapping[int, float]]) -> None:
        """Dijkstra's search backwards, to the nearest node of the tree."""
        towards: dict[int, int] = {}
        heap: list[tuple[float, int, int]] = [(0, node, node)]
        while True:
            length, top, below = heappop(heap)
            if top in towards:
                continue
            towards[top] = below
            if top == ROOT or top in self.parent:
                break
            for tail, cost in arcs[top].items():
                if tail not in towards:
                    heappush(heap, (length + cost, tail, top))
        while top != node:
            self._set(towards[top], top)
            top = towards[top]

    def _set(self, node: int, parent: int | None) -> None:
        old = self.parent.pop(node, None)
        self._log.append((node, old))
        if old is not None:
            self.cost -= self._arcs[node][old]
            self._children[old].remove(node)
        if parent is not None:
            self.parent[node] = parent
            self.cost += self._arcs[node][parent]
            self._children.setdefault(parent, set()).add(node)
            self._children.setdefault(node, set())
