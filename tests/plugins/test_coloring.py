"""A plugin that copies the covering model of colouring, by public names alone."""

import networkx as nx

import phyloilp as pi
from tests.coloring.graphs import random_graph
from tests.plugins.comparing import assert_copies


@pi.on_reduced
def covering(problem, run):
    model, floor, most = pi.Model(run), run.details["floor"], run.details["most"]
    if run.objective is not None and run.objective <= floor:
        return
    model.offset = min(floor, most)
    exceeds = [model.variable() for _ in range(model.offset, most)]
    for number, literal in enumerate(exceeds):
        model.clause(-literal, exceeds[number - 1] if number else 1)
        model.add_objective_term(literal, 1)
    taken = {model.variable(): members for members in nx.find_cliques(nx.complement(problem.graph.to_networkx()))}
    for vertex in problem.graph.vertices:
        model.clause(*(literal for literal, members in taken.items() if vertex in members))
    model.at_most(most, [*taken, *(-each for each in exceeds)])

    def found(value, cost):
        run.offer({vertex: literal for literal, members in taken.items() if value(literal) for vertex in members})

    model.minimize("mip", found, lambda bound: bound > floor and run.prove(bound), known=run.objective)


def test_it_gets_the_sizes_and_bounds_of_ours(register):
    register("covering", covering, problem=pi.GraphColoring)
    assert_copies("mip-sets", "covering", lambda rng: pi.GraphColoring(random_graph(rng, 14)), reduced=0.6, fewer=5)
