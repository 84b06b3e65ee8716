"""A plugin that copies the compact model of parsimony, by public names alone."""

import phyloilp as pi
from tests.helpers import small_problem
from tests.plugins.comparing import assert_copies


def shape(model, children):
    """For each child and then each new node but the last, a literal for each new node that it may hang from."""
    parent = []
    for item in range(2 * children - 2):
        above = range(max(0, item - children + 1), children - 1)
        parent.append(dict(zip(above, model.one_of(len(above)), strict=True)))
    below = [[parent[item][node] for item in range(children + node)] for node in range(children - 1)]
    for node in range(children - 1) if children > 2 else ():
        model.exactly(2, below[node])
        later = -1
        for item in reversed(range(len(below[node]))) if node else ():
            if item < len(below[node - 1]):
                model.clause(-below[node - 1][item], later)
            later = model.any_of([later, below[node][item]])
    return parent


def add_character(model, tree, shapes, cells, weight):
    def choose(states):
        return dict(zip(sorted(states), model.one_of(len(states)), strict=True))

    everything = frozenset().union(*cells.values())
    has = {leaf: {} if cell == everything else choose(cell) for leaf, cell in cells.items()}
    for node, parent in shapes.items():
        count = len(tree.children[node])
        new = [choose(everything) for _ in range(count - 1)]
        items = [has[child] for child in tree.children[node]] + new[:-1]
        entered = [{state: model.variable() for state in own} for own in items]
        for own, steps, hangs in zip(items, entered, parent, strict=True):
            for state in own:
                model.add_objective_term(steps[state], weight)
                for above, literal in hangs.items():
                    model.clause(-literal, -own[state], new[above][state], steps[state])
        has[node] = new[-1]
        for state in everything if count > 2 else ():
            on_the_way = model.any_of(steps[state] for steps in entered[count:])
            for own, steps in zip(items[:count], entered, strict=False):
                if state in own:
                    model.clause(-own[state], has[node][state], steps[state], on_the_way)


@pi.on_reduced
def compact(problem, run):
    tree, matrix, model = problem.tree, problem.matrix, pi.Model(run)
    inner = [node for node in reversed(range(len(tree.children))) if tree.children[node]]
    shapes = {node: shape(model, len(tree.children[node])) for node in inner}
    rows = {leaf: matrix.taxa.index(tree.labels[leaf]) for leaf in tree.leaves}
    for column, weight in enumerate(matrix.weights):
        cells = {leaf: frozenset(matrix.cell(row, column)) for leaf, row in rows.items()}
        if any(matrix.weights) or not run.reduce:
            add_character(model, tree, shapes, cells, int(weight))

    def found(value, cost):
        nested = {leaf: tree.labels[leaf] for leaf in tree.leaves}
        for node, parent in shapes.items():
            items = [nested[child] for child in tree.children[node]]
            for new in range(len(items) - 1):
                items.append(tuple(own for own, hangs in zip(items, parent, strict=False) if value(hangs.get(new, -1))))
            nested[node] = items[-1]
        run.offer(pi.Tree(nested[0]), cost)

    model.minimize("maxsat", found, run.prove, until=lambda: run.proved)


def test_it_gets_the_sizes_and_bounds_of_ours(register):
    register("copy", compact)
    assert_copies("maxsat-compact", "copy", lambda rng: small_problem(rng, 110), reduced=0.7, fewer=3)
