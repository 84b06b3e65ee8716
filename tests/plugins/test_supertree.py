"""Plugins that copy the cluster model and the triplet model of supertrees, by public names alone."""

import random
from itertools import combinations, permutations, product

import pytest

import phyloilp as pi
from tests.plugins.comparing import summary
from tests.supertree.instances import clades_of, least_nodes, random_sources

TRUE, FALSE = 1, -1


def nested(taxa, clusters):
    inner = {cluster for cluster in clusters if cluster < taxa and len(cluster) > 1}
    children = sorted((each for each in inner if not any(each < other for other in inner)), key=sorted)
    return [*sorted(taxa.difference(*children)), *(nested(child, inner) for child in children)]


class Clusters(pi.Model):
    """The model of ``cpsat``, but for its value precedence."""

    def __init__(self, problem, run):
        super().__init__(run)
        self.taxa, self.clades, clique = problem.taxa, problem.sources[:-1], run.details["clique"]
        self.top = run.details["most"] - 1
        self.floor = min(run.details["floor"] - 1, self.top)
        self.offset = self.floor + 1
        steps = [self.variable() for _ in range(self.floor, self.top)]
        self.exceeds = [TRUE] * self.floor + steps + [FALSE]
        for number in range(self.floor, self.top):
            self.clause(-self.exceeds[number], self.exceeds[number - 1] if number > self.floor else TRUE)
            self.add_objective_term(self.exceeds[number], 1)
        self.assign(clique, run.details["incompatible"], run.details["cliques"])
        self.known = [(set(self.clades[n].inside), set(self.clades[n].outside)) for n in clique]
        self.known += [(set(), set())] * (self.top - len(clique))
        self.form_clusters()

    def assign(self, clique, incompatible, cliques):
        self.has = []
        for clade, others in enumerate(incompatible):
            free = [c for c in range(self.top) if c >= len(clique) or clique[c] not in others]
            has = {c: self.variable() for c in ([clique.index(clade)] if clade in clique else free)}
            self.clause(*has.values())
            for cluster, literal in has.items():
                self.clause(-literal, self.exceeds[cluster])
                for other in (other for other in others if other < clade):
                    self.clause(-literal, -self.has[other].get(cluster, FALSE))
            self.has.append(has)
        for members, cluster in product(cliques if len(clique) >= self.floor else [], range(len(clique))):
            self.clause(self.exceeds[len(clique)], *(self.has[clade].get(cluster, FALSE) for clade in members))

    def form_clusters(self):
        self.holds = [
            {t: TRUE if t in inside else FALSE if t in outside else self.variable() for t in self.taxa}
            for inside, outside in self.known
        ]
        for clade, has in zip(self.clades, self.has, strict=True):
            for (cluster, literal), taxon in product(has.items(), clade.inside + clade.outside):
                self.clause(-literal, self.holds[cluster][taxon] * (1 if taxon in clade.inside else -1))
        for one, other in combinations(range(self.top), 2):
            possible = [(s, o) for s, o in ((0, 1), (1, 0), (0, 0)) if not self.known[one][s] & self.known[other][o]]
            for ((s, o), literal), taxon in product(zip(possible, self.one_of(len(possible)), strict=True), self.taxa):
                self.clause(-literal, (2 * s - 1) * self.holds[one][taxon], (2 * o - 1) * self.holds[other][taxon])

    def found(self, value, cost):
        used = {cluster for has in self.has for cluster, literal in has.items() if value(literal)}
        clusters = {frozenset(taxon for taxon in self.taxa if value(self.holds[c][taxon])) for c in used}
        self.run.offer(pi.Tree(nested(frozenset(self.taxa), clusters)), cost)


@pi.on_reduced
def by_clusters(problem, run):
    model = Clusters(problem, run)
    model.minimize(
        "cpsat",
        model.found,
        lambda bound: bound > model.offset and run.prove(bound),
        known=run.objective,
        infeasible=lambda: run.prove(run.details["most"] + 1),
    )


@pi.on_reduced
def by_triplets(problem, run):
    model, taxa, forced, shown = pi.Model(run), problem.taxa, set(run.details["forced"]), {}
    for x, y, z in combinations(taxa, 3):
        own = (x, y, z), (x, z, y), (y, z, x)
        for a, b, c in own:
            literal = TRUE if (a, b, c) in forced else FALSE if forced.intersection(own) else model.variable()
            shown[a, b, c] = shown[b, a, c] = literal
            model.add_objective_term(literal, 1)
        model.at_most(1, [shown[each] for each in own])
    for clade in problem.sources[1:]:
        model.clause(shown[clade.inside + clade.outside])
    for a, b, c, d in permutations(taxa, 4):
        model.clause(-shown[a, b, c], shown[a, b, d], shown[a, d, c])
        if b < d:
            model.clause(-shown[a, b, c], -shown[a, d, c], shown[b, d, c])

    def found(value, cost):
        pairs = combinations(taxa, 2)
        clusters = {frozenset(c for c in taxa if c in (a, b) or not value(shown[a, b, c])) for a, b in pairs}
        run.offer(pi.Tree(nested(frozenset(taxa), clusters)), cost)

    model.minimize("maxsat", found, run.prove, known=run.objective)


@pi.on_reduced
def by_solving(problem, run):
    result = pi.solve(problem, "reference")
    if result.solution is None:
        run.prove_infeasible()
    else:
        run.offer(result.solution)
        run.prove(result.bound)


def options_of(seed):
    return {"model_only": seed % 2 == 0, "reduce": seed % 4 < 2, "workers": 1}


def compare(problems, ours, theirs):
    reached = set()
    for seed, problem in enumerate(problems):
        results = [pi.solve(problem, method, **options_of(seed)) for method in (ours, theirs)]
        assert summary(results[0]) == summary(results[1])
        reached |= {seed % 2} if results[0].proved_by == "solver" else set()
    assert reached == {0, 1}


def test_the_cluster_model_gets_the_sizes_and_bounds_of_ours(register, monkeypatch):
    monkeypatch.setattr("phyloilp.solvers.ordered.OrderedModel.value_precedence", lambda *_: None)
    register("clusters", by_clusters, problem=pi.MinimalSupertree)
    rng = random.Random(1)
    sources = (random_sources(rng, rng.randint(5, 7), most=5) for _ in range(24))
    compare((pi.MinimalSupertree(each) for each in sources), "cpsat", "clusters")


def test_the_triplet_model_gets_the_sizes_and_bounds_of_ours(register):
    rng, problems = random.Random(2), []
    for _ in range(16):
        star, *sources = random_sources(rng, rng.randint(4, 6))
        triplets = [pi.Clade(clade.inside[:2], clade.outside[:1]) for clade in clades_of(sources)]
        problems.append(pi.MinimalSupertree([star, *triplets], minimize="triplets"))
    register("triplets", by_triplets, problem=type(problems[0]))
    compare(problems, "maxsat", "triplets")


@pytest.mark.parametrize("widest", [None, 1, 2])
def test_what_is_found_for_the_parts_holds_for_the_whole(register, widest):
    register("solving", by_solving, problem=pi.MinimalSupertree)
    rng = random.Random(widest or 0)
    for seed in range(16):
        sources = random_sources(rng, 6)
        optimum, limit = least_nodes(sources[0].taxa, clades_of(sources), widest), rng.randint(2, 4)
        result = pi.solve(pi.MinimalSupertree(sources, max_internal_children=widest), "solving", **options_of(seed))
        assert (result.status, result.objective) == ("optimal" if optimum else "infeasible", optimum)
        decision = pi.MinimalSupertree(sources, max_internal_children=widest, max_nodes=limit)
        result = pi.solve(decision, "solving", **options_of(seed))
        assert (result.status == "infeasible") == (result.solution is None) == (not optimum or optimum > limit)
