"""Plugins that copy the models of a fixed tree and of a tree on the taxa, by public names alone."""

import random
from itertools import permutations

import pytest

import phyloilp as pi
from tests.ell_phylogeny.instances import SETTINGS, small_problem
from tests.plugins.comparing import summary

TRUE, FALSE = 1, -1


class Counting(pi.Model):
    """Its objective is a number of components, from the floor to the most."""

    def __init__(self, run):
        super().__init__(run, linear=True)
        self.offset, self.top = run.details["floor"], run.details["most"]
        self.steps = [self.variable() for _ in range(self.offset, self.top)]
        for lower, higher in zip([TRUE, *self.steps], self.steps, strict=False):
            self.clause(-higher, lower)
            self.add_objective_term(higher, 1)

    def choice(self, options):
        return dict(zip(sorted(options), self.one_of(len(options)), strict=True))

    def count(self, starts):
        self.at_most(self.top, [*starts, *(-step for step in self.steps)])

    def solve(self, found):
        run = self.run
        self.minimize(
            "cpsat",
            lambda value, _: found(lambda options: next(key for key, each in options.items() if value(each))),
            lambda bound: bound > self.offset and run.prove(bound),
            infeasible=lambda: run.prove(self.top + 1),
        )


@pi.on_reduced
def labeling(problem, run):
    model, (tree,), matrix = Counting(run), problem.trees, problem.matrix
    domains = {leaf: matrix.cell(row, 0) for row, leaf in enumerate(tree.leaves)}
    for node in reversed(range(len(tree.children))):
        if below := [domains[child] for child in tree.children[node]]:
            domains[node] = frozenset().union(*below) if run.reduce else matrix.states[0]
    has = [model.choice(domains[node]) for node in range(len(tree.children))]
    for state in matrix.states[0]:
        starts = []
        for own, parent in zip(has, tree.parents, strict=True):
            literal, above = own.get(state, FALSE), FALSE if parent is None else has[parent].get(state, FALSE)
            if literal == FALSE or above == FALSE:
                starts.append(literal)
            elif literal == TRUE:
                starts.append(-above)
            else:
                starts.append(model.variable())
                model.clause(-literal, above, starts[-1])
        model.count(starts)
    model.solve(lambda chosen: run.offer((tree, [[chosen(own)] for own in has])))


@pi.on_reduced
def spanning(problem, run):
    model, matrix, nodes = Counting(run), problem.matrix, range(len(problem.matrix.taxa))
    parent = [{}, *map(model.choice, run.details["neighbours"][1:])]
    above = {pair: model.variable() for pair in permutations(nodes[1:], 2)}
    for lower, upper in (pair for pair in above if pair[1] in parent[pair[0]]):
        model.clause(-parent[lower][upper], above[lower, upper])
        model.clause(-parent[lower][upper], -above[upper, lower])
        for top in set(nodes[1:]) - {lower, upper}:
            model.clause(-parent[lower][upper], -above[upper, top], above[lower, top])
    table = [[model.choice(matrix.cell(node, site)) for node in nodes] for site in range(len(matrix.states))]
    for column in ([own.get(s, FALSE) for own in has] for has in table for s in sorted(set().union(*has))):
        holders = [node for node in nodes if column[node] != FALSE]
        if len(holders) > model.offset:
            starts = {node: model.variable() if parent[node] else column[node] for node in holders}
            for node, start in starts.items():
                links = {other: link for other, link in parent[node].items() if other in holders}
                model.clause(-column[node], start, *links.values())
                for other, link in links.items():
                    model.clause(-column[node], start, -link, column[other])
            model.count(starts.values())

    def found(chosen):
        rows = []

        def below(node):
            rows.extend([[chosen(has[node]) for has in table]] * 2)
            return [matrix.taxa[node], *(below(child) for child in nodes[1:] if chosen(parent[child]) == node)]

        run.offer((pi.Tree(below(0)), rows))

    model.solve(found)


@pi.on_reduced
def by_solving(problem, run):
    result = pi.solve(problem, "reference")
    if result.solution is not None:
        run.offer(result.solution)
    run.prove(result.bound or problem.limit + 1)


@pytest.mark.parametrize(("setting", "plugin"), [(SETTINGS[0], labeling), (SETTINGS[2], spanning)])
def test_it_gets_the_sizes_and_bounds_of_ours(register, setting, plugin):
    register("copy", plugin, problem=setting)
    rng, reached = random.Random(1), set()
    for seed in range(16):
        problem, options = small_problem(rng, setting), {"model_only": seed % 2 == 0, "reduce": seed % 4 < 2}
        ours, theirs = (pi.solve(problem, method, workers=1, **options) for method in ("cpsat", "copy"))
        assert summary(ours) == summary(theirs)
        reached |= {seed % 2} if ours.proved_by == "solver" else set()
    assert reached == {0, 1}


@pytest.mark.parametrize("setting", SETTINGS)
def test_what_is_found_for_the_parts_holds_for_the_whole(register, monkeypatch, setting):
    register("solving", by_solving, problem=setting)
    monkeypatch.setattr("phyloilp.ell_phylogeny.search.TopologySearch.prepare", lambda _: None)
    rng = random.Random(2)
    for seed in range(24):
        problem = small_problem(rng, setting, limited=seed % 3 > 0)
        expected = pi.solve(problem, "reference")
        result = pi.solve(problem, "solving", model_only=seed % 2 == 0, reduce=seed % 8 < 6)
        assert (result.solution is None) == (result.status == "infeasible") == (expected.status == "infeasible")
        if problem.limit is None:
            assert result.objective == result.bound == expected.objective
