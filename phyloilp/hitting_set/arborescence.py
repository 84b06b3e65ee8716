"""The group Steiner problem as a directed one, with a heuristic, a lower bound and a reduction."""

from collections.abc import Callable, Iterable, Sequence
from heapq import heapify, heappop, heappush

from phyloilp.hitting_set.graph import Graph

Cut = frozenset[int]
"""The arcs that enter a set of nodes that holds a terminal and not the root. Every solution has one of them."""


class Arborescence:
    """The nodes are the vertices, then a terminal for each group that offers a choice. There are two groups or more.

    The root is a vertex that some group forces. With none, it is the node of the smallest group, whose arcs carry a
    big-M so high that an optimal solution takes only one. Costs here include that big-M once.
    """

    def __init__(self, graph: Graph, check: Callable[[], None]) -> None:
        self.graph, self.check = graph, check
        self.vertices = self.nodes = len(graph.neighbours)
        arcs = [(tail, head, cost) for tail, near in enumerate(graph.neighbours) for head, cost in near.items()]
        self.terminals = sorted(graph.terminals)
        choices = sorted((group for group in graph.groups if len(group) > 1), key=len)
        self.big_m = 0
        if self.terminals:
            self.root = self.terminals.pop(0)
        else:
            self.big_m = 1 + (graph.cost(set(range(self.vertices))) or 0)
            self.root, self.nodes = self.nodes, self.nodes + 1
            arcs += [(self.root, vertex, self.big_m + cost) for vertex, cost in choices.pop(0).items()]
        for group in choices:
            arcs += [(vertex, self.nodes, cost) for vertex, cost in group.items()]
            self.terminals.append(self.nodes)
            self.nodes += 1
        self.tails, self.heads, self.costs = ([arc[side] for arc in arcs] for side in range(3))
        self.keep(arc for arc, head in enumerate(self.heads) if head != self.root)

    def keep(self, arcs: Iterable[int]) -> None:
        """Drop all other arcs."""
        self.arcs = list(arcs)
        self.entering: list[list[int]] = [[] for _ in range(self.nodes)]
        self.leaving: list[list[int]] = [[] for _ in range(self.nodes)]
        for arc in self.arcs:
            self.entering[self.heads[arc]].append(arc)
            self.leaving[self.tails[arc]].append(arc)

    def true_cost(self, arc: int) -> int:
        """Without the big-M."""
        return self.costs[arc] - self.big_m * (self.tails[arc] == self.root)

    def cut(self, nodes: set[int]) -> Cut:
        return frozenset(arc for node in nodes for arc in self.entering[node] if self.tails[arc] not in nodes)

    def reaching(self, node: int, usable: Callable[[int], object]) -> set[int]:
        """The nodes from which usable arcs lead to a node."""
        nodes, pending = {node}, [node]
        for head in pending:
            for arc in self.entering[head]:
                if self.tails[arc] not in nodes and usable(arc):
                    nodes.add(self.tails[arc])
                    pending.append(self.tails[arc])
        return nodes

    def grow(self, costs: Sequence[float]) -> tuple[int, set[int]] | None:
        """Add the shortest path to the nearest terminal, under costs that may steer, until all are reached.

        Returns the true cost, without the big-M, and the vertices, unless so many arcs are gone that this fails.
        """
        missing, tree = set(self.terminals), {self.root}
        via: dict[int, int] = {}
        distance, heap = {self.root: 0.0}, [(0.0, self.root)]
        while missing and heap:
            length, node = heappop(heap)
            if length > distance[node]:
                continue
            if node in missing:
                self.check()
                if self.big_m and len(tree) == 1:  # From now on the tree grows from its vertices, not from the root.
                    distance, heap = {self.root: 0.0}, []
                missing.remove(node)
                while node not in tree:
                    tree.add(node)
                    distance[node] = 0.0
                    heappush(heap, (0.0, node))
                    node = via[node]
                continue
            for arc in self.leaving[node]:
                head = self.heads[arc]
                if head not in distance or length + costs[arc] < distance[head]:
                    distance[head], via[head] = length + costs[arc], node
                    heappush(heap, (distance[head], head))
        if missing:
            return None
        return self.graph.trimmed({node for node in tree if node < self.vertices}, self.check)

    def ascend(self, costs: list[int]) -> tuple[int, list[int], list[Cut]]:
        """Wong's dual ascent: a lower bound, the reduced cost of each arc, and the cuts that it used."""
        bound, left, cuts = 0, list(costs), []
        active = set(self.terminals)
        heap = [(len(self.entering[terminal]), terminal) for terminal in active]
        heapify(heap)
        while heap:
            self.check()
            terminal = heappop(heap)[1]
            nodes = self.reaching(terminal, lambda arc: not left[arc])
            if self.root in nodes or len(nodes & active) > 1:
                active.remove(terminal)
                continue
            cut = self.cut(nodes)
            if not heap or len(cut) <= 1.25 * heap[0][0]:  # Small cuts first, since they use up less.
                step = min(left[arc] for arc in cut)
                for arc in cut:
                    left[arc] -= step
                bound += step
                cuts.append(cut)
            heappush(heap, (len(cut), terminal))
        return bound, left, cuts

    def drop_by_reduced_costs(self, left: list[int], slack: int) -> None:
        """A solution costs the ascent's bound plus what is ``left`` of its arcs, so none within ``slack`` has these."""
        before = self._distances([self.root], self.leaving, self.heads, left)
        after = self._distances(self.terminals, self.entering, self.tails, left)
        ends = ((arc, before.get(self.tails[arc]), after.get(self.heads[arc])) for arc in self.arcs)
        self.keep([arc for arc, a, b in ends if a is not None and b is not None and a + left[arc] + b <= slack])

    @staticmethod
    def _distances(sources: list[int], arcs: list[list[int]], ends: list[int], costs: list[int]) -> dict[int, int]:
        distances: dict[int, int] = {}
        heap = [(0, source) for source in sorted(sources)]
        while heap:
            length, node = heappop(heap)
            if node not in distances:
                distances[node] = length
                for arc in arcs[node]:
                    heappush(heap, (length + costs[arc], ends[arc]))
        return distances
