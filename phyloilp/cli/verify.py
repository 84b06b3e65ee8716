"""The command ``verify``."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from phyloilp.certificates.reading import LIMITS, Verification, load, refutations, verify_document
from phyloilp.cli.solving import AsJson
from phyloilp.data.names import listing
from phyloilp.errors import InputError
from phyloilp.formats.writing import check_destination, write_atomically
from phyloilp.problem_io.inputs import CladeInput, Files, Outgroup, Place, TreeInput, names_in
from phyloilp.problem_io.report import aligned, constraint_rows, criterion_rows
from phyloilp.problem_io.typed_inputs import TypedMatrixInput
from phyloilp.runtime.descriptions import description_named, instance_data

_MEANINGS = {
    "solution": "the solution is valid and has the objective {objective}; nothing is shown about better ones",
    "bound": "no solution is better than {bound}",
    "optimal": "the solution is valid, has the objective {objective}, and no solution is better",
    "infeasible": "there is no solution",
}
_DIFFERENCES = {
    "constraints": "its constraints differ from those given",
    "implied_weights": "its K differs from that of --implied-weights",
    "gaps": "it differs in --gaps inapplicable",
}
_WORDED_LIMITS = {"lower_limits": "lower limits for some states", "conflicts": "clades may be dropped"}


def verify(
    certificate: Annotated[str, Argument(metavar="CERTIFICATE")],
    inputs: Annotated[
        list[str] | None, Argument(metavar="[INPUT...]", help="Check that it is about these files.")
    ] = None,
    outgroup: Outgroup = None,
    extract: Annotated[
        str | None, Option(metavar="PREFIX", help="Write its refutation to PREFIX.cnf and .drat.")
    ] = None,
    as_json: AsJson = False,
    place: Place = False,
    *,
    clades: CladeInput,
    reading: TypedMatrixInput,
    trees: TreeInput,
) -> None:
    """Check a certificate, with no solver and no search."""
    document = load(certificate)
    found = verify_document(document, None, certificate)
    if (clades or place) and (not inputs or document["problem"] != "parsimony-refinement"):
        raise InputError("--clade, --no-clade and --place go with the input files of parsimony, refine or analyze")
    if found.valid and inputs:
        described = description_named(document["problem"])
        assert described.from_files is not None
        files = Files(inputs, reading, trees, names_in(outgroup), clades, place)
        problem = described.from_files(described.problem, files)
        given, stated = (_without_limits(data) for data in (instance_data(problem), document["instance"]))
        if (problem.name, given) != (document["problem"], stated):
            causes = [cause for key, cause in _DIFFERENCES.items() if given.get(key) != stated.get(key)]
            reason = ": ".join(["another instance than these files", *causes[:1]])
            found = Verification(valid=False, reason=f"the certificate is about {reason}")
    if found.valid and extract:
        _extract(document, extract, [certificate, *(inputs or ())])
    print(json.dumps(found.to_dict()) if as_json else "\n".join(aligned(_rows(found, bool(inputs)))))
    raise Exit(0 if found.valid else 1)


def _without_limits(data: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in data.items() if key not in LIMITS}


def _rows(found: Verification, compared: bool) -> list[tuple[str, str]]:
    if not found.valid:
        return [("Valid", "no"), ("Reason", str(found.reason))]
    proves, meaning = found.proves, _MEANINGS[str(found.proves)].format(**vars(found))
    if proves == "bound" and found.objective is not None:
        meaning = f"the solution is valid and has the objective {found.objective}, and {meaning}"
    if proves == "optimal" and found.problem == "parsimony-score":
        proves, meaning = "the length", f"that of the given tree is {found.objective}; nothing is shown about others"
    if "constraints" in (found.details or {}):
        meaning += ", under the constraints below"
    limits = [_WORDED_LIMITS.get(key, f"{key} {value}") for key, value in (found.limits or {}).items()]
    return [
        ("Valid", "yes"),
        ("Problem", ", ".join([str(found.problem), *limits])),
        ("Proves", f"{proves}: {meaning}"),
        *_detail_rows(found.details or {}),
        *([("Evidence", found.evidence)] if found.evidence else []),
        (
            "Instance",
            "that of the input files" if compared else "the one in the certificate; add the input files to compare",
        ),
    ]


def _detail_rows(details: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield from constraint_rows(**details.get("constraints", {}))
    yield from criterion_rows(**details)
    if "variant" in details:
        yield "Variant", details["variant"]
    if "masked" in details:
        yield "Masked", f"these characters have the weight 0: {listing(details['masked'])}"
    if "dropped" in details:
        fewest = "the fewest possible; the claim is about the clades that are kept"
        yield "Dropped", f"{details['dropped']}, {fewest if details['fewest'] else 'not shown to be the fewest'}"
    if details.get("forcing"):
        yield "Forced by", listing(details["forcing"])
    for rank in details.get("ranking", ()):
        known = [f"{key} {rank[key]}" for key in ("objective", "bound") if rank[key] is not None]
        yield f"Tree {rank['tree']}", ", ".join(known) or "infeasible"


def _extract(document: dict[str, Any], prefix: str, inputs: list[str]) -> None:
    if not (found := refutations(document)):
        raise InputError("there is nothing to extract: the evidence has no refutation", inputs[0])
    for number, contents in enumerate(found, 1):
        for suffix, content in zip((".cnf", ".drat"), contents, strict=True):
            path = Path(f"{prefix}.{number}{suffix}" if found[1:] else prefix + suffix)
            check_destination(path, inputs)
            write_atomically(path, content)
