"""What a user sees of a value, as plain data. The stored files have what these functions gave under release 0.2.0."""

import phyloilp as pi

# What does not depend on the method, nor on which of several optimal solutions it finds.
STABLE_FIELDS = (
    *("schema_version", "problem", "status", "objective", "bound", "stopped_by", "input_length", "tree_count"),
    *("certified", "valid", "proves", "limits", "imperfection", "build_nodes", "study"),
)


def fields(value, path=""):
    """The path of every field in a JSON value."""
    if isinstance(value, list):
        return {field for item in value for field in fields(item, path + "[]")}
    members = value.items() if isinstance(value, dict) else ()
    return {path}.union(*(fields(item, f"{path}.{key}") for key, item in members))


def split(tree, node):
    """The taxa below a node, or if the tree has no root, those on the side without the first taxon."""
    side = set(tree.cluster(node))
    return " ".join(sorted(side if tree.rooted or min(tree.taxa) not in side else set(tree.taxa) - side))


def splits(newick):
    tree = pi.Tree(newick)
    return sorted({split(tree, node) for node, below in enumerate(tree.children) if node and below})


def stable(document):
    """What every correct run gives in its JSON."""
    values = {key: document[key] for key in STABLE_FIELDS if key in document}
    if "consensus" in document:
        values |= {"consensus": splits(document["consensus"]), "trees": sorted(map(splits, document["trees"]))}
    if "support" in document:
        tree, edges = pi.Tree(document["tree"]), document["support"]
        values["support"] = sorted([split(tree, e["node"]), e["bremer"], e["bound"]] for e in edges if e["bremer"])
    if document.get("problem") == "parsimony-score" and "tree" in document:
        values["tree"] = document["tree"]
        if "nodes" in document:
            values["nodes"] = [[node["changes"], "".join(node["states"])] for node in document["nodes"]]
    return values


def branches(drawing):
    """The lines of a drawing that show the tree. The wording around them may change."""
    return [line for line in drawing.splitlines() if "─" in line] or [drawing]


def seen_in_solution(solution):
    """This also fills whatever the solution works out on first use."""
    graph = solution.to_networkx()
    seen = {"nodes": dict(graph.nodes(data=True)), "edges": {(a, b): own for a, b, own in graph.edges(data=True)}}
    for name in ("new_edges", "changes", "compatible", "dropped", "imperfection", "classes", "chosen", "choices"):
        if hasattr(solution, name):
            seen[name] = repr(getattr(solution, name))
    if hasattr(solution, "states"):
        seen["states"] = [solution.states(node) for node in range(len(solution.tree.children))]
    if isinstance(solution, pi.ParsimonyTree):
        seen |= {"tree": solution.tree.to_newick(), "supported": solution.supported().tree.to_newick()}
    return seen


def seen_in_value(value, members):
    """The ``repr`` of some public members, and of what those give that can be called."""
    found = {name: getattr(value, name) for name in members}
    return {name: repr(member() if callable(member) else member) for name, member in found.items()}
