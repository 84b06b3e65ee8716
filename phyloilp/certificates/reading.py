"""``verify()``."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

from phyloilp import checker
from phyloilp.checker.formula import Formula
from phyloilp.checker.proof import on_refutation
from phyloilp.checker.values import InvalidError, amount, shown
from phyloilp.data.amounts import plain
from phyloilp.errors import InputError
from phyloilp.formats.compression import read_bytes, source_name, stored_size
from phyloilp.formats.limits import require_json_room
from phyloilp.formats.text import FilePath, text_of
from phyloilp.problem import Problem
from phyloilp.result import SCHEMA_VERSION
from phyloilp.runtime.descriptions import instance_data

FORMAT, VERSIONS = "phyloilp-certificate", (1, 2, 3)
MOST_BYTES = 2**28
_MOST_GROWTH = 100
_MOST_VALUES_PER_BYTE = 10
LIMITS: dict[str, object] = {
    **dict.fromkeys(("ell", "max_nodes", "max_internal_children", "colors")),
    "lower_limits": [],
    "conflicts": "fail",
}
"""The parts of an instance that are options and not in its files, with their values when none is given."""
_MALFORMED = (ArithmeticError, AttributeError, LookupError, TypeError, ValueError, RecursionError, Warning)


@dataclass(frozen=True, kw_only=True)
class Verification:
    """What a certificate establishes. If it is not ``valid``, ``reason`` says why and all else is ``None``.

    Attributes
    ----------
    proves
        ``solution`` alone, a ``bound`` with or without a solution, ``optimal`` or ``infeasible``.
    evidence
        The kind of evidence for the bound.
    limits
        The options under which the claim holds, such as ``{"colors": 3}``.
    details
        The ``variant`` of the instance, the ``ranking`` of several trees, characters that are ``forcing`` a
        phylogenetic number or are ``masked``, or how many clades are ``dropped`` and whether those are the ``fewest``.
        ``implied_weights`` is K, as a whole number or a fraction in text, and ``gaps`` says that they are inapplicable.
        With ``constraints``, the claim is only about the trees that have their ``clades``, lack their ``no_clades``,
        and keep the given tree beside the ``placed`` taxa.
    """

    valid: bool
    reason: str | None = None
    problem: str | None = None
    proves: str | None = None
    objective: int | float | None = None
    bound: int | float | None = None
    evidence: str | None = None
    limits: dict[str, Any] | None = field(default=None, hash=False)
    details: dict[str, Any] | None = field(default=None, hash=False)

    def to_dict(self) -> dict[str, Any]:
        """The object that ``verify --json`` prints."""
        return {"schema_version": SCHEMA_VERSION, **vars(self)}


def verify(path: FilePath, problem: Problem[Any] | None = None) -> Verification:
    """Check a certificate, with no solver and no search. Given a problem, also check that it is about that.

    Raises
    ------
    InputError
        The file is not a certificate, is damaged or too large, or has a version that this release does not know.

    Examples
    --------
    >>> problem = pi.ParsimonyRefinement(["AAC", "AAG", "CCG", "CCC"])
    >>> result = pi.solve(problem, certificate="certificate.json")
    >>> found = pi.verify("certificate.json", problem)
    >>> found.valid, found.proves, found.objective
    (True, 'optimal', 4)
    """
    return verify_document(load(path), problem, path)


def load(path: FilePath) -> dict[str, Any]:
    raw = read_bytes(path, MOST_BYTES)
    require_json_room(raw, stored_size(path), source_name(path), _MOST_GROWTH)
    text = text_of(raw, source_name(path))
    del raw
    try:
        document = json.loads(text.content, object_pairs_hook=_object)
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not a certificate, or it is damaged: {error}", text.source) from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError("this is not a certificate of phyloilp", text.source)
    if type(version := document.get("version")) is not int or version not in VERSIONS:
        raise InputError(f"the certificate has the version {shown(version)}, and 3 is the last known", text.source)
    if lacking := [key for key in checker.CLAIM_FIELDS if key not in document]:
        raise InputError(f"the certificate is damaged: it lacks {', '.join(lacking)}", text.source)
    if not isinstance(document["problem"], str) or document["problem"] not in checker.INSTANCES:
        raise InputError(f"the certificate is about the unknown problem {shown(document['problem'])}", text.source)
    return document


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """With a field given twice, a person or another program could read the one that is not checked."""
    if len(fields := dict(pairs)) < len(pairs):
        raise ValueError("an object has a field twice")
    return fields


def _refused(reason: str) -> Verification:
    """The reason may quote the file, which must not write to the terminal."""
    return Verification(valid=False, reason="".join(c if c.isprintable() else ascii(c)[1:-1] for c in reason[:300]))


def verify_document(
    document: dict[str, Any], problem: Problem[Any] | None, path: FilePath | None = None
) -> Verification:
    """Given the file that it came from, padding that packs well buys it no more work."""
    data = None if problem is None else instance_data(problem)
    if problem is not None and (problem.name, data) != (document["problem"], document["instance"]):
        return _refused("the certificate is about another instance")
    try:
        details = checker.check(document, _MOST_VALUES_PER_BYTE * stored_size(path))
    except InvalidError as error:
        return _refused(str(error))
    except MemoryError:
        return _refused("there is not enough memory to check it")
    except _MALFORMED as error:
        return _refused(f"the certificate is malformed: {type(error).__name__}: {error}")
    objective, bound = (
        None if document[key] is None else plain(amount(document[key], long=True)) for key in ("objective", "bound")
    )
    kind = None if document["proves"] == "solution" else document["evidence"]["kind"]
    return Verification(
        valid=True,
        problem=document["problem"],
        proves=document["proves"],
        objective=objective,
        bound=bound,
        evidence=kind,
        details=details | ({"masked": masked} if (masked := _masked(document["instance"])) else {}),
        limits={
            key: value for key, unset in LIMITS.items() if (value := document["instance"].get(key, unset)) != unset
        },
    )


def _masked(instance: dict[str, Any]) -> list[str]:
    """The names of the characters that have no weight, with those that follow each other as ``first-last``."""
    characters = instance.get("characters", [])
    if characters and isinstance(characters[0], dict):
        pairs = [(each.get("name"), each.get("weight")) for each in characters]
    else:
        pairs = list(zip(characters, instance.get("weights", ()), strict=False))
    runs = ([name for name, _ in own] for is_masked, own in groupby(pairs, lambda pair: pair[1] == 0) if is_masked)
    return [f"{names[0]}-{names[-1]}" if names[1:] else str(names[0]) for names in runs]


def refutations(document: dict[str, Any]) -> list[tuple[str, str]]:
    """Each formula of a valid certificate in DIMACS, with its proof in DRAT."""
    found = []

    def write(formula: Formula, proof: Sequence[str]) -> None:
        lines = [f"p cnf {formula.variables} {len(formula.clauses)}"]
        lines += [" ".join(map(str, [*clause, 0])) for clause in formula.clauses]
        found.append(("\n".join(lines) + "\n", "\n".join([*proof, "0"]) + "\n"))

    token = on_refutation.set(write)
    try:
        checker.check(document)
    finally:
        on_refutation.reset(token)
    return found
