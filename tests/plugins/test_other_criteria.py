"""Plugins for the criteria other than Fitch's, by public names alone."""

from itertools import product
from random import Random

import pytest

import phyloilp as pi
from tests.criteria.kinds import KINDS, NARROW, TINY, instance, seeds
from tests.lineage.instances import random_matrix
from tests.plugins.comparing import summary


@pytest.fixture
def register(register):
    """These methods say what they need. The fixture of the same name removes them again."""

    def add(name, function, needs, problem=pi.ParsimonyRefinement):
        pi.register(pi.Method(name=name, family="test", problem=problem, summary="", function=function, needs=needs))

    return add


def on_labels(problem, labels):
    """The tree in which each label and each taxon hangs from its cheapest ancestor among the labels."""
    matrix, below = problem.matrix, {label: [] for label in labels}

    def hang(item, own, others):
        above = [each for each in others if all(b in (a, "?") or a == "0" for a, b in zip(each, own, strict=True))]
        costs = [sum(w for w, *ends in zip(matrix.weights, a, own, strict=True) if ends == ["0", "1"]) for a in above]
        below[above[costs.index(min(costs))]].append(item)

    for row, taxon in enumerate(matrix.taxa):
        cells = [matrix.cell(row, edit) for edit in range(len(matrix.characters))]
        hang(taxon, "".join(min(cell) if len(cell) == 1 else "?" for cell in cells), labels)
    while len(labels) > 1:
        *labels, last = labels
        if below[last]:
            hang(tuple(below[last]), last, labels)
    return pi.Tree(tuple(below[labels[0]]))


def network_model(run, network):
    model, arcs, usable = pi.Model(run, linear=True), network["arcs"], network["usable"]
    chosen = {(u, v): model.variable() if u in usable.get(v, ()) else -1 for v in arcs for u in arcs[v]}
    present = {v: 1 if v in network["terminals"] else model.variable() for v in arcs} | {0: 1}
    for v, tails in arcs.items():
        model.exactly(1, [x for x in (*(chosen[u, v] for u in tails), -present[v]) if x != -1])
        model.add_objective_term(present[v], cheapest := min(tails.values()))
        for u, cost in tails.items():
            model.clause(-chosen[u, v], present[u])
            model.add_objective_term(chosen[u, v], cost - cheapest)
    for u in dict.fromkeys(u for u, _ in chosen):
        model.clause(-present[u], *(x for (tail, _), x in chosen.items() if tail == u))
    for cut in network["cuts"]:
        model.clause(*(chosen[u, v] for v in cut for u in arcs[v] if u not in cut))
    return model, chosen


@pi.on_reduced
def arborescence(problem, run):
    details, networks = run.details, run.details["networks"]
    trees, bounds = [each["start"] for each in networks], [each["bound"] or 0 for each in networks]
    for place, network in enumerate(networks):

        def found(value, _, place=place):
            trees[place] = {v: u for (u, v), literal in chosen.items() if value(literal)}  # noqa: B023
            if None not in trees:
                nodes = sorted({0, *details["forced"]}.union(*trees))
                run.offer(on_labels(problem, list(dict.fromkeys(details["labels"][node] for node in nodes))))

        def bounded(bound, place=place):
            bounds[place] = max(bounds[place], bound)
            run.prove(details["forced_cost"] + sum(bounds))

        known = trees[place] and sum(network["arcs"][v][u] for v, u in trees[place].items())
        if known != bounds[place] and not run.proved:
            model, chosen = network_model(run, network)
            model.minimize("maxsat", found, bounded, known=known)


def test_a_copy_of_the_arborescence_gets_the_sizes_and_bounds_of_ours(register):
    register("copy", arborescence, needs={"edits"})
    problems = [pi.ParsimonyRefinement(random_matrix(Random(seed), 12, 7, 0.2)) for seed in range(8)]
    problems += [instance("priors", seed).problem for seed in seeds("priors", 1 / 2)]
    reached = set()
    for problem, reduce, model_only in product(problems, (True, False), (True, False)):
        options = {"reduce": reduce, "model_only": model_only}
        ours, theirs = (pi.solve(problem, name, **options) for name in ("maxsat-arborescence", "copy"))
        assert summary(ours) == summary(theirs)
        reached.add((model_only, ours.proved_by))
    assert {(True, "solver"), (False, "solver"), (True, "reduction"), (False, "bound")} <= reached


def test_a_plugin_is_not_refused_for_the_meets_that_it_does_not_need(register, monkeypatch):
    monkeypatch.setattr("phyloilp.parsimony.models.reduced.MOST_MEETS", 1)
    register("nested", nested, needs=())
    problem = pi.ParsimonyRefinement(random_matrix(Random(1), 14, 8, 0.2))
    result = pi.solve(problem, "nested", model_only=True)
    assert (result.status, result.objective) == ("optimal", pi.solve(problem).objective)


@pi.on_reduced
def labelling(problem, run):
    """Our model of any costs, on a given tree."""
    model, matrix, tree, details = pi.Model(run), problem.matrix, problem.tree, run.details
    rows = {leaf: matrix.taxa.index(taxon) for leaf, taxon in zip(tree.leaves, tree.taxa, strict=True)}

    def charge(cases, weight):
        levels = sorted({cost for _, cost in cases} - {0, None})
        at_least = {level: model.variable() for level in levels}
        for lower, level in zip([0, *levels], levels, strict=False):
            model.add_objective_term(at_least[level], weight * (level - lower))
            model.clause(-at_least[level], at_least.get(lower, 1))
        for conditions, cost in cases:
            model.clause(*(-each for each in conditions), at_least.get(cost, 1 if cost == 0 else -1))

    for column, (table, root) in enumerate(details["costs"]):
        weight, states = matrix.weights[column], range(len(root))
        has = {node: model.one_of(len(root)) for node, below in enumerate(tree.children) if below}
        for node, parent in list(enumerate(tree.parents))[1:]:
            if node in rows:
                cell = [int(state) for state in matrix.cell(rows[node], column)]
                costs = [min({table[s][t] for t in cell} - {None}, default=None) for s in states]
                charge([([has[parent][s]], costs[s]) for s in states], weight)
            else:
                charge([([has[parent][s], has[node][t]], table[s][t]) for s in states for t in states], weight)
        for literal, cost in zip(has[0], root, strict=True):
            model.add_objective_term(literal, weight * cost)
    model.offset -= details["surcharges"]
    model.minimize("maxsat", lambda _, cost: run.offer(tree, cost), run.prove, known=run.objective)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if "cost-tables" in KINDS[kind].traits])
def test_a_copy_of_the_model_of_any_costs_gets_the_sizes_and_bounds_of_ours(register, kind):
    register("copy", labelling, problem=pi.ParsimonyScore, needs={"cost-tables"})
    reached = set()
    for seed, reduce, model_only in product(range(3), (True, False), (True, False)):
        given = instance(kind, seed, NARROW).problem
        problem, options = pi.ParsimonyScore(given.matrix, given.tree), {"reduce": reduce, "model_only": model_only}
        ours, theirs = (pi.solve(problem, name, **options) for name in ("maxsat-compact", "copy"))
        assert summary(ours) == summary(theirs)
        reached.add(ours.proved_by)
    assert "solver" in reached


@pi.on_reduced
def nested(problem, run):
    """Solves each part as any user would."""
    assert (run.solution is None, run.bound is None) == (run.model_only, run.model_only)
    result = pi.solve(problem, workers=1)
    run.offer(result.solution)
    run.prove(problem.evaluate(result.solution))


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in ("unordered", "ordered", "continuous")])
def test_what_a_plugin_finds_for_its_parts_holds_for_the_whole(register, kind):
    for problem in (pi.ParsimonyRefinement, pi.ParsimonyScore):
        register("nested", nested, problem=problem, needs=())
    for seed in seeds(kind, 1 / 2):
        case, rng = instance(kind, seed, TINY), Random(seed)
        score = pi.ParsimonyScore(case.problem.matrix, case.problem.tree)
        for problem, optimum in ((case.problem, case.optimum), (score, score.evaluate(score.tree))):
            result = pi.solve(problem, "nested", reduce=rng.random() < 0.7, model_only=rng.random() < 0.6)
            assert (result.status, result.objective) == ("optimal", float(optimum))
            assert result.details.keys() <= {"model_only"}


def test_a_part_keeps_a_root_that_matters_to_no_column(register):
    rows = {"a": "000", "b": "011", "c": "010", "d": "001", "e": "011"}
    problem = pi.ParsimonyRefinement(pi.Matrix(rows, types=["irreversible", "dollo", "unordered"]), "((a,b),c,d,e);")
    register("nested", nested, needs=())
    register("look", pi.on_reduced(lambda part, run: run.record(rooted=part.is_rooted)), needs=())
    assert problem.is_rooted
    assert pi.solve(problem, "look").statistics["rooted"]
    assert pi.solve(problem, "nested", model_only=True).objective == pi.solve(problem, "reference").objective


def test_under_implied_weights_a_plugin_gets_the_characters_that_count(register):
    seen = {}
    register("look", pi.on_reduced(lambda _, run: seen.update(run.details)), needs=())
    matrix = pi.Matrix({"a": "0000", "b": "0010", "c": "1100", "d": "1111"}, implied_weights=3)
    pi.solve(pi.ParsimonyRefinement(matrix), "look")
    assert seen == {"characters": {0: (2, 1, 2), 2: (1, 1, 2)}}
