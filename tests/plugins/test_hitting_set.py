"""Plugins that copy the models of hitting sets, by public names alone."""

import random
from itertools import pairwise

import networkx as nx
import pytest

import phyloilp as pi
from tests.hitting_set.test_methods import random_problem
from tests.plugins.comparing import summary


def tree_on(problem, words, edges):
    """Each block takes its cheapest word."""
    offers = ([(c, at, w) for at, (c, own) in enumerate(block) for w in own if w in words] for block in problem.blocks)
    choices = tuple(min(own)[1:] for own in offers)
    return pi.HittingTree(tuple({word for _, word in choices}), choices, tuple(edges))


@pi.on_reduced
def covering(problem, run):
    model, step = pi.Model(run, linear=True), problem.weights[0]
    groups = [{word: cost for cost, words in block for word in words} for block in problem.blocks]
    taken = {word: model.variable() for word in dict.fromkeys(word for group in groups for word in group)}
    model.offset = 0 if isinstance(problem, pi.HittingSet) else -step
    for literal in taken.values():
        model.add_objective_term(literal, step)
    for group in groups:
        model.clause(*map(taken.get, group))
        for low, high in pairwise(sorted(set(group.values()))):
            model.add_objective_term(dearer := model.variable(), high - low)
            model.clause(dearer, *(taken[word] for word in group if group[word] <= low))

    def found(value, cost):
        words = [word for word in taken if value(taken[word])]
        run.offer(tree_on(problem, words, pairwise(words)), cost)

    model.minimize("mip", found, run.prove, known=run.objective, until=lambda: run.proved)


@pi.on_reduced
def cuts(problem, run):
    """Ours has the same variables, but adds more cuts in each round."""
    words, root, terminals, arcs, known = map(run.details.get, ("words", "root", "terminals", "arcs", "cuts"))

    def found(value, cost):
        graph = nx.DiGraph(arc[:2] for arc, literal in zip(arcs, taken, strict=True) if value(literal))
        graph.add_node(root)
        reached = nx.descendants(graph, root) | {root}
        if reached.issuperset(terminals):
            own = {node for node in reached if node < len(words)}
            edges = [(words[tail], words[head]) for tail, head in graph.subgraph(own).edges]
            run.offer(tree_on(problem, {words[node] for node in own}, edges), cost)
        for terminal in set(terminals) - reached:
            side = nx.ancestors(graph, terminal) | {terminal}
            known.append([number for number, (tail, head, _) in enumerate(arcs) if head in side and tail not in side])

    while True:
        model = pi.Model(run)
        taken = [model.variable() for _ in arcs]
        used = dict.fromkeys([root, *terminals], 1)
        for node in dict.fromkeys(head for _, head, _ in arcs):
            used[node] = used.get(node) or model.variable()
            model.exactly(1, [-used[node], *(x for x, arc in zip(taken, arcs, strict=True) if arc[1] == node)])
        for literal, (tail, _, cost) in zip(taken, arcs, strict=True):
            model.add_objective_term(literal, cost)
            model.clause(-literal, used.get(tail, -1))
        if root >= len(words):
            model.exactly(1, [literal for literal, arc in zip(taken, arcs, strict=True) if arc[0] == root])
        for cut in known:
            model.clause(*(taken[number] for number in cut))
        model.minimize("maxsat", found, run.prove)
        if run.proved:
            return


@pi.on_reduced
def enumeration(problem, run):
    """Its tree leaves the part's graph: an edge may change many letters."""
    result = pi.solve(problem, "reference")
    run.offer(result.solution)
    run.prove(result.bound)


def instances(count, make):
    for rng in map(random.Random, range(count)):
        yield make(rng), {"model_only": rng.random() < 0.5, "reduce": rng.random() < 0.6, "workers": 1}


@pytest.mark.parametrize(
    "make",
    [
        lambda rng: pi.HittingSet([rng.sample(range(k, k + 7), rng.randint(2, 3)) for k in [0, 7] * 12] + [[20]]),
        lambda rng: random_problem(rng, 7, 1, 8),
    ],
    ids=["plain", "with costs"],
)
def test_the_covering_model_gets_the_sizes_and_bounds_of_ours(make, register):
    register("covering", covering, problem=pi.GeneralizedHittingSet)
    provers = set()
    for problem, options in instances(12, make):
        ours, theirs = (pi.solve(problem, method, **options) for method in ("mip", "covering"))
        assert summary(theirs) == pytest.approx(summary(ours), abs=1e-3)
        provers.add((ours.proved_by, options["model_only"]))
    assert provers >= {("solver", False), ("solver", True)}


def test_the_cut_model_gets_the_arcs_and_bounds_of_ours(register):
    register("cuts", cuts, problem=pi.GeneralizedHittingSet)
    provers = set()
    for problem, options in instances(20, lambda rng: random_problem(rng, 5, *rng.choice([(2, 3), (4, 2)]))):
        ours, theirs = (pi.solve(problem, method, **options) for method in ("maxsat", "cuts"))
        assert summary(theirs)[:3] == summary(ours)[:3]
        assert theirs.proved_by == ours.proved_by
        if ours.statistics["parts"] == 1:
            assert theirs.statistics.get("variables") == ours.statistics.get("variables")
        provers.add(ours.proved_by)
    assert "solver" in provers


def test_any_tree_of_a_part_is_lifted(register):
    register("enumeration", enumeration, problem=pi.GeneralizedHittingSet)
    parts = []
    for problem, options in instances(25, lambda rng: random_problem(rng, 4, 6, 2)):
        result, optimum = pi.solve(problem, "enumeration", **options), pi.solve(problem, "reference").objective
        assert (result.objective, result.bound) == (optimum, optimum)
        parts += [result.statistics["parts"]] * (result.found_by == "search")
    assert max(parts) > 1


def test_a_tree_with_a_letter_that_no_block_has_is_lifted(register):
    def star(problem, run):
        words = [block[0][1][0] for block in problem.blocks]
        run.offer(tree_on(problem, words, [(("new",) * len(word), word) for word in words]))

    register("star", pi.on_reduced(star), problem=pi.GeneralizedHittingSet)
    problem = pi.GeneralizedHittingSet([[(0, [word])] for word in ("000", "011", "101", "110")])
    result = pi.solve(problem, "star", model_only=True)
    assert (result.status, result.objective, result.found_by) == ("feasible", 6, "search")
