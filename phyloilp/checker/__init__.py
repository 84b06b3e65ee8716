"""Checks a certificate on its plain values. Outside this folder it uses only the Newick reader and the error types."""

import math
from importlib import import_module
from typing import Any

from phyloilp.checker import relaxable
from phyloilp.checker.coloring import Coloring
from phyloilp.checker.compatibility import Compatibility
from phyloilp.checker.constraints import Constrained
from phyloilp.checker.ell_phylogeny import EllPhylogeny
from phyloilp.checker.hitting_set import GeneralizedHittingSet, HittingSet
from phyloilp.checker.instance import IMPOSSIBLE, Instance
from phyloilp.checker.parsimony import Refinement, Score
from phyloilp.checker.supertree import Supertree
from phyloilp.checker.triplets import FewestTriplets
from phyloilp.checker.values import amount, fields, keyword, require, texts, written
from phyloilp.checker.work import metered, size_of

__all__ = ["INSTANCES", "Instance", "check", "instance_of", "written"]

CLAIM_FIELDS = ("problem", "instance", "solution", "objective", "bound", "proves", "evidence")
INSTANCES: dict[str, type[Instance]] = {
    "parsimony-refinement": Refinement,
    "parsimony-score": Score,
    "compatibility-refinement": Compatibility,
    "ell-phylogeny": EllPhylogeny,
    "ell-phylogeny-fixed": EllPhylogeny,
    "ell-phylogeny-restricted": EllPhylogeny,
    "minimal-supertree": Supertree,
    "fewest-triplets-supertree": FewestTriplets,
    "graph-coloring": Coloring,
    "hitting-set": HittingSet,
    "generalized-hitting-set": GeneralizedHittingSet,
}
VARIANTS = {
    "character-types": "phyloilp.checker.character_types",
    "lineage": "phyloilp.checker.lineage",
    "sparse": "phyloilp.checker.sparse",
}
"""Other kinds of instance under the same names of problems, and the modules that have their ``INSTANCES``."""


def instance_of(document: dict[str, Any]) -> Instance:
    """The checker's instance. The field ``variant`` of the data, if it is there, selects the class."""
    name, data, classes = document["problem"], document["instance"], INSTANCES
    require(type(data) is dict, "the instance is not an object")
    if "constraints" in data and name == "parsimony-refinement":
        return Constrained(data, lambda own: instance_of({"problem": name, "instance": own}))
    if not relaxable.FIELDS.isdisjoint(data) and name in ("parsimony-refinement", "parsimony-score"):
        return relaxable.Relaxable(
            data, lambda own: instance_of({"problem": name, "instance": own}), name == "parsimony-refinement"
        )
    if "variant" in data:
        classes = import_module(VARIANTS[keyword(data["variant"], *VARIANTS)]).INSTANCES
        require(name in classes, "the problem has no such variant")
    return classes[name](data, name)


def check(document: dict[str, Any], most_size: int | None = None) -> dict[str, Any]:
    """Raise ``InvalidError`` unless ``proves``, ``objective`` and ``bound`` are all established.

    Returns the ``details`` of the instance. The work is that allowed for the document's size, or for ``most_size``.
    """
    fields(document, *CLAIM_FIELDS, optional=("format", "version", "notes", "provenance"))
    _check_remarks(document)
    size = size_of([document[key] for key in ("instance", "solution", "evidence")])
    with metered(min(size, most_size or size)):
        instance = instance_of(document)
        _check_claims(document, instance)
    return {key: value for key, value in document["instance"].items() if key == "variant"} | instance.details


def _check_remarks(document: dict[str, Any]) -> None:
    """Only their types."""
    texts(document.get("notes", []))
    facts = fields(document.get("provenance", {}), optional=("method", "seconds", "seed", "versions", "created"))
    seconds, versions = facts.get("seconds", 0), facts.get("versions", {})
    require(type(seconds) in (int, float) and 0 <= seconds < math.inf, "the seconds are not a number")
    require(type(facts.get("seed", 0)) is int, "the seed is not a whole number")
    require(type(versions) is dict, "the versions are not an object")
    texts([facts.get("method", ""), facts.get("created", ""), *versions.values()])


def _check_claims(document: dict[str, Any], instance: Instance) -> None:
    expected = {"solution": (True, False), "optimal": (True, True), "infeasible": (False, False)}
    proves = keyword(document["proves"], "bound", *expected)
    objective, bound = (
        None if document[key] is None else amount(document[key], long=True) for key in ("objective", "bound")
    )
    shape = objective is not None, bound is not None
    require(shape == expected.get(proves, (shape[0], True)), f"its objective and bound do not fit the claim '{proves}'")
    require((objective is None) == (document["solution"] is None), "a solution and an objective go together")
    said, said_bound = document["objective"], document["bound"]
    require(proves != "optimal" or bound == objective, f"the objective {said} is not the bound {said_bound}")

    if objective is not None:
        cost = instance.cost(document["solution"])
        require(instance.limit is None or cost <= instance.limit, "the solution exceeds the limit")
        value = instance.objective(cost)
        require(value == objective, f"the solution has the objective {written(value)}, not {said}")
    if proves == "solution" and document["evidence"] is None:
        return
    least = instance.least_cost(document["evidence"])
    if proves == "infeasible":
        require(
            least > (IMPOSSIBLE - 1 if instance.limit is None else instance.limit),
            "the evidence leaves a solution possible",
        )
    elif bound is not None:
        least = least if instance.bounds_objective else min(least, 1)
        reason = f"the evidence gives the bound {written(instance.objective(least))}, not {said_bound}"
        require(instance.cost_of(bound) <= least, reason)
