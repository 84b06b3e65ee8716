"""``analyze()`` for every criterion, against a pass over all trees and all their reconstructions."""

import math
from fractions import Fraction
from functools import cache

import pytest

import phyloilp as pi
from phyloilp.analysis import stages
from phyloilp.runtime.registry import in_stages
from tests.criteria.definitions import Inapplicable, binary_refinements, nested, subtrees, taxa_of
from tests.criteria.hypotheses import OWN, every_hypothesis, hypothesis


@cache
def _changes(case, tree):
    """For each inner edge and character, its upper and lower state in each cheapest labelling, and if that costs."""
    found = {}
    for number, character in enumerate(case.characters):
        if not character.weight:
            continue
        states, change = character.states, character.change

        @cache
        def below(part, state, character=character, states=states):
            if isinstance(part, str):
                return 0 if state in character.cells[part] else math.inf
            return sum(min(character.change(state, own) + below(child, own) for own in states) for child in part)

        least = min(character.at_root(state) + below(tree, state) for state in states)
        pending = [(tree, {state for state in states if character.at_root(state) + below(tree, state) == least})]
        for part, possible in pending:
            for child in (child for child in part if not isinstance(child, str)):
                costs = {(a, b): change(a, b) + below(child, b) for a in possible for b in states}
                pairs = {(a, b) for (a, b), cost in costs.items() if cost == min(costs[a, own] for own in states)}
                found.setdefault(taxa_of(child), {})[number] = {(a, b, a != b and change(a, b) > 0) for a, b in pairs}
                pending.append((child, {b for _, b in pairs}))
    return found


def _collapsed(case, tree, rule):
    """Edges of the given tree and required clades stay."""
    known, required = case.taxa - case.placed, set(map(case.edge, case.clades))
    given, gone = case.edges(case.tree, known) if case.tree else (), set()
    for side in (taxa_of(part) for part in subtrees(tree) if not isinstance(part, str) and part is not tree):
        pairs = _changes(case, tree).get(side, {}).values()
        free = {"min-length": all, "max-length": any}.get(rule)
        may_go = free and case.edge(side) not in required and case.edge(side, known) not in given
        if may_go and all(not free(costs for *_, costs in own) for own in pairs):
            gone.add(case.edge(side))
    return case.edges(tree) - gone


def _has_gaps(case):
    return any(isinstance(each, Inapplicable) and each.weight for each in case.characters)


def _assert_trees(case, analysis, rule):
    expected = {_collapsed(case, tree, rule) for tree in case.shortest}
    if rule != "none" and _has_gaps(case):  # The step of a region is on no certain edge, so any collapsing will do.
        expected, binary = set(map(case.edges, analysis.trees)), set(map(case.edges, case.shortest))
        assert all(any(edges <= own for own in binary) for edges in expected)
        assert all(any(edges <= own for edges in expected) for own in binary)
    assert analysis.result.objective == float(case.optimum)
    assert {case.edges(tree) for tree in analysis.trees} == expected
    assert analysis.tree_count == len(expected)
    assert case.edges(analysis.consensus) == frozenset.intersection(*expected)
    everything = set().union(*expected)
    assert case.edges(analysis.majority_consensus) == {
        side for side in everything if 2 * sum(side in edges for edges in expected) > len(expected)
    }


@every_hypothesis(("free", "given", "all"))
def test_trees_support_and_apomorphies(kind, shape, seed):
    case = hypothesis(kind, shape, seed)
    outgroup = None if case.rooted or seed % 2 else sorted(case.taxa)[:: 3 + seed % 4]
    analysis = pi.analyze(case.problem(), bremer=True, outgroup=outgroup, workers=1)
    assert analysis.result.status == "optimal"
    assert analysis.trees_complete
    assert analysis.consensus_complete
    _assert_trees(case, analysis, "min-length")
    assert {case.edge(clade.taxa) for clade in analysis.clades} == case.edges(analysis.consensus)
    for clade in analysis.clades:
        assert clade.taxa == analysis.consensus.cluster(clade.node)
        extra = case.bremer(clade.taxa)
        assert (clade.enforced, clade.bremer) == (extra is None, None if extra is None else float(extra))
        assert clade.enforced or clade.bremer_proved
        _assert_apomorphies(case, clade, exactly=kind != OWN)


def _assert_apomorphies(case, clade, exactly):
    """A criterion of one's own shows only one reconstruction."""
    seen, side = {}, frozenset(clade.taxa)
    for tree in case.shortest:
        changes = _changes(case, tree)
        for number, pairs in (changes.get(side) or changes.get(case.taxa - side, {})).items():
            seen.setdefault(number, set()).update(pairs if side in changes else {(b, a, c) for a, b, c in pairs})
    possible = {number for number, pairs in seen.items() if any(costs for *_, costs in pairs)}
    certain = {number for number, pairs in seen.items() if all(costs for *_, costs in pairs)}
    found = {each.character - 1: each for each in clade.apomorphies}
    gapped = {number for number, each in enumerate(case.characters) if isinstance(each, Inapplicable)}
    unambiguous = {number for number, each in found.items() if each.unambiguous}
    assert certain - gapped <= unambiguous <= certain
    assert set(found) <= possible
    assert not exactly or possible - gapped <= set(found)
    for number, each in found.items():
        assert set(map(case.characters[number].read, each.before)) <= {a for a, _, costs in seen[number] if costs}
        assert set(map(case.characters[number].read, each.after)) <= {b for _, b, costs in seen[number] if costs}


@every_hypothesis(("free", "no-clade"))
def test_the_other_rules(kind, shape, seed):
    case = hypothesis(kind, shape, seed)
    for rule in ["none", "max-length"][: 1 + (kind != OWN)]:
        _assert_trees(case, pi.analyze(case.problem(), collapse=rule, workers=1), rule)


@every_hypothesis(("free", "all"))
def test_with_no_proof_nothing_is_called_complete_or_proved(kind, shape, seed, monkeypatch):
    """So few taxa have one island of shortest trees, which swapping then finds whole."""
    case = hypothesis(kind, shape, seed)

    def without_bound(run, attempt):
        in_stages(run, attempt)
        run.best.bound = None

    monkeypatch.setattr(stages, "in_stages", without_bound)
    analysis = pi.analyze(case.problem(), collapse="none", bremer=True, workers=1)
    assert analysis.result.status == "feasible"
    assert not analysis.trees_complete
    assert not analysis.consensus_complete
    _assert_trees(case, analysis, "none")
    for clade in analysis.clades:
        extra = case.bremer(clade.taxa)
        assert not clade.bremer_proved
        assert clade.bremer == (None if extra is None else float(extra))


@every_hypothesis(("free",))
def test_the_indices(kind, shape, seed):
    case = hypothesis(kind, shape, seed, 6)
    analysis, star = pi.analyze(case.problem(), workers=1), tuple(case.matrix.taxa)
    trees, tree, totals = binary_refinements(star, case.rooted), nested(analysis.result.solution.tree), [0, 0, 0]
    fits = {fit.character - 1: fit for fit in analysis.characters}
    for number, character in enumerate(case.characters):
        if character.weight:
            amounts = character.steps(tree), min(map(character.steps, trees)), character.steps(star)
            fit = fits.pop(number, None)  # Genomes list only the sites that vary.
            if isinstance(character, Inapplicable):  # The star need not be its worst tree.
                assert character.least == fit.least == amounts[1]
                assert fit.ri is None or 0 <= fit.ri <= 1
                amounts = amounts[0], fit.least, fit.most
            assert ((fit.steps, fit.least, fit.most) if fit else (0, 0, 0)) == tuple(map(float, amounts))
            totals = [total + character.weight * Fraction(own) for total, own in zip(totals, amounts, strict=True)]
    steps, least, most = totals
    assert not fits
    assert analysis.ci == (float(least / steps) if steps else None)
    assert analysis.ri == (float((most - steps) / (most - least)) if most != least else None)


@pytest.mark.parametrize(("kind", "shape"), [("unordered", "free"), ("ordered", "all"), ("genomes", "no-clade")])
def test_eight_taxa(kind, shape):
    case = next(each for seed in range(99) if len((each := hypothesis(kind, shape, seed, 8)).taxa) == 8)
    analysis = pi.analyze(case.problem(), bremer=True, workers=1)
    _assert_trees(case, analysis, "min-length")
    assert all(clade.bremer == case.bremer(clade.taxa) for clade in analysis.clades)
