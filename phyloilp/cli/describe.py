"""The commands ``info`` and ``methods``."""

import json
import math
from typing import Annotated, Any

import numpy as np
from typer import Argument, Option

from phyloilp.cli.solving import AsJson
from phyloilp.data.amounts import plain
from phyloilp.data.cells import Masks
from phyloilp.data.character_types import CONTINUOUS
from phyloilp.data.enforced import Enforced
from phyloilp.data.matrix import Matrix
from phyloilp.data.names import listing, name_key
from phyloilp.data.sparse import SparseMatrix
from phyloilp.data.tree import Tree
from phyloilp.errors import InputError, require_choice
from phyloilp.formats import GRAPH_FORMATS, TREE_FORMATS, find_trees, has_matrix, nexus
from phyloilp.formats.detection import detect_format, signature
from phyloilp.formats.genomes import genome_format, read_genomes
from phyloilp.formats.graph import parse_graph
from phyloilp.formats.lists import kind_of_list
from phyloilp.formats.options import MATRIX_FORMATS
from phyloilp.formats.text import Text
from phyloilp.formats.triplets import parse_triplets
from phyloilp.hitting_set.reading import parse_hitting_set
from phyloilp.parsimony.criteria.interface import BIT_PARALLEL, COST_TABLES, EDITS, IMPLIED_WEIGHTS, RELAXABLE
from phyloilp.problem_io.inputs import MatrixInput
from phyloilp.problem_io.report import aligned
from phyloilp.problem_io.typed_inputs import TypedMatrixInput
from phyloilp.result import SCHEMA_VERSION
from phyloilp.runtime import registry
from phyloilp.supertree.sources import numbered

_FORMATS = tuple(dict.fromkeys([*MATRIX_FORMATS, *TREE_FORMATS, *GRAPH_FORMATS, "triplets", "json", "hgr"]))


def info(
    files: Annotated[list[str], Argument(metavar="FILE...", help="Files of any kind that phyloilp reads.")],
    reading: TypedMatrixInput,
    as_json: Annotated[bool, Option("--json", help="Print a line of JSON for each file.")] = False,
) -> None:
    """Say what files hold, as phyloilp reads them."""
    described = [_facts(file, reading) for file in files]
    if as_json:
        print("\n".join(json.dumps({"schema_version": SCHEMA_VERSION, **facts}) for facts in described))
    else:
        print("\n\n".join("\n".join(aligned([_row(*fact) for fact in facts.items()])) for facts in described))


def _row(key: str, value: Any) -> tuple[str, str]:
    if key == "log10_refinements":
        return "Refinements", f"{10**value:,.0f}" if value < 9 else f"about 10^{value:.0f}"
    if key == "implied_weights":
        return "Implied weights", f"K = {value}"
    if key == "enforced":
        return "Enforced", _enforced_text(value)
    words = {True: "yes", False: "no", None: "not marked"}
    return key.replace("_", " ").capitalize(), words[value] if key == "rooted" else str(value)


def _enforced_text(facts: dict[str, Any]) -> str:
    parts = [f"outgroup {listing(facts['outgroup'])}"] if facts["outgroup"] else []
    for key, kind in (("clades", "required"), ("no_clades", "forbidden")):
        if count := len(facts[key]):
            parts.append(f"{count} {kind} clade{'s' * (count > 1)}")
    return "; ".join(parts + ["a backbone"] * bool(facts["backbone"]))


def _facts(file: str, reading: MatrixInput) -> dict[str, Any]:
    require_choice(reading.format, _FORMATS, "the format")
    is_matrix = reading.format is None or reading.format in MATRIX_FORMATS
    if is_matrix and (genomes := read_genomes(file, reading.options(), reading.encoding)) is not None:
        return {"file": file, "format": genome_format(file, reading.format), **_genome_facts(genomes, reading)}
    text = reading.text(file)
    kind = reading.format or _kind(text, reading)
    facts: dict[str, Any] = {"file": file, "format": kind}
    if kind in ("json", "hgr"):
        problem = parse_hitting_set(text)
        return facts | {
            "blocks": len(problem.blocks),
            "words": len({word for block in problem.blocks for _, words in block for word in words}),
            "word_length": len(problem.weights),
        }
    if kind in GRAPH_FORMATS:
        graph = parse_graph(text, kind)
        return facts | {"vertices": len(graph.vertices), "edges": len(graph.edges)}
    if kind == "triplets":
        listed, triplets = parse_triplets(text)
        return facts | {"taxa": len(listed or numbered(triplets)[0]), "triplets": len(triplets)}
    if has_matrix(text, kind):
        facts |= _dense_facts(reading.weighted(reading.parse(text, describing=True)))
    if kind in TREE_FORMATS:
        facts = _with_trees(facts, text, kind)
    if "taxa" not in facts:
        raise InputError("the file holds neither a matrix nor a tree", text.source)
    return facts


def _kind(text: Text, reading: MatrixInput) -> str:
    told_of_table = reading.rows or reading.labels or reading.options().datatype == CONTINUOUS
    return (None if told_of_table else kind_of_list(text, signature(text))) or detect_format(text)


def _with_trees(facts: dict[str, Any], text: Text, kind: str) -> dict[str, Any]:
    """Trees are read one at a time, so that there may be any number."""
    found = find_trees(text, kind)
    if not found:
        return facts
    leaves = {name_key(taxon) for build in found for taxon in build().taxa}
    declared = map(name_key, nexus.declared_taxa(text) if kind == "nexus" else ())
    taxa = facts.get("taxa", len(leaves.union(declared)))
    return facts | {"taxa": taxa, "trees": len(found), **_tree_facts(found[0]())}


def _genome_facts(genomes: SparseMatrix, reading: MatrixInput) -> dict[str, Any]:
    states, rows = np.zeros(len(genomes.characters), np.uint8), dict[int, int]()
    for cell, counts in genomes.differences.tally():
        states[counts > 0] |= cell
        rows[cell] = counts.sum()
    cells = _cell_facts(states, rows.get(0, 0), sum(count for cell, count in rows.items() if cell.bit_count() > 1))
    facts = _matrix_facts(reading.weighted(genomes), cells) | {"mutations": len(genomes.differences.mutations)}
    return facts if genomes.tree is None else facts | {"trees": 1, **_tree_facts(genomes.tree)}


def _cell_facts(states: Masks, missing: Any, ambiguous: Any) -> dict[str, int]:
    """``states`` has those that occur in each character."""
    most = int(np.bitwise_count(states).max())
    return {"most_states": most, "missing_cells": int(missing), "ambiguous_cells": int(ambiguous)}


def _dense_facts(matrix: Matrix) -> dict[str, Any]:
    masks = matrix.masks
    missing, ambiguous = masks.size - np.count_nonzero(masks), np.count_nonzero(masks & (masks - 1))
    cells = _cell_facts(np.bitwise_or.reduce(masks, axis=0), missing, ambiguous)
    if matrix.inapplicable is not None:
        gaps = sum(cell is not None for cell in matrix.inapplicable.flat)
        cells |= {"missing_cells": cells["missing_cells"] - gaps, "inapplicable_cells": gaps}
    return _matrix_facts(matrix, cells)


def _matrix_facts(matrix: Matrix, cells: dict[str, int]) -> dict[str, Any]:
    types, concavity = matrix.types, matrix.implied_weights
    others = sum(types[character] != CONTINUOUS for character in matrix.special)
    return {
        "taxa": len(matrix.taxa),
        "characters": len(matrix.characters),
        "datatype": matrix.datatype,
        **cells,
        "ordered_characters": sum(matrix.ordered),
        **({"continuous_characters": types.count(CONTINUOUS)} if CONTINUOUS in types else {}),
        **({"characters_of_other_types": others} if others else {}),
        "excluded_characters": matrix.weights.count(0),
        "total_weight": plain(sum(matrix.weights)),
        **({} if concavity is None else {"implied_weights": plain(concavity)}),
        **({"enforced": _enforced_facts(matrix.enforced)} if matrix.enforced else {}),
    }


def _enforced_facts(enforced: Enforced) -> dict[str, Any]:
    return vars(enforced) | {"backbone": enforced.backbone and enforced.backbone.to_newick()}


def _tree_facts(tree: Tree) -> dict[str, Any]:
    degrees = tree.degrees()
    polytomies = [degree for degree in degrees if degree > 3]
    digits = math.fsum(math.log10(odd) for degree in polytomies for odd in range(3, 2 * degree - 4, 2))
    return {
        "leaves": len(tree.taxa),
        "rooted": tree.rooted,
        "polytomies": len(polytomies),
        "most_degree": max(degrees),
        "log10_refinements": digits,
    }


def methods(as_json: AsJson = False) -> None:
    """List the methods of each problem. --method takes a name or a family."""
    known = registry.methods()
    if as_json:
        entries = [
            {
                "problem": m.problem.name,
                "variant": _variant(m),
                "needs": sorted(m.problem.usual_traits if m.needs is None else m.needs),
                "name": m.name,
                "family": m.family,
                "exact": m.exact,
                "parameter": m.parameter,
                "stops": m.stops,
                "summary": m.summary,
            }
            for m in known
        ]
        print(json.dumps({"schema_version": SCHEMA_VERSION, "methods": entries}))
        return
    rows = [
        (
            m.problem.name + (f" ({_variant(m)})" if _variant(m) else ""),
            m.name + (f"[:{m.parameter}]" if m.parameter else "[:stop]" if m.stops else ""),
            m.family,
            "yes" if m.exact else "no",
            m.summary,
        )
        for m in known
    ]
    print("\n".join(aligned([("Problem", "Method", "Family", "Exact", "Summary"), *rows])))


def _variant(method: registry.Method) -> str | None:
    """The kind of data that a parsimony method is for, unless that is unordered and ordered characters."""
    if method.needs is None or BIT_PARALLEL in method.needs:
        return method.problem.variant
    if not {RELAXABLE, IMPLIED_WEIGHTS}.isdisjoint(method.needs):
        return "implied weights" + " or inapplicable cells" * (IMPLIED_WEIGHTS not in method.needs)
    return "special types" if COST_TABLES in method.needs else "star homoplasy" if EDITS in method.needs else "any"
