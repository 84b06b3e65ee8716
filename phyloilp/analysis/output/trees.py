"""The trees of an analysis as Newick, NEXUS and TNT. The strict consensus always comes first."""

from collections.abc import Mapping

from phyloilp.analysis.findings import RESAMPLING_KINDS, Analysis, ConsensusClade
from phyloilp.analysis.output import summary, support
from phyloilp.analysis.output.wording import amount, counted, percent
from phyloilp.data.tree import Tree, build_tree
from phyloilp.formats.nexus.writing import figtree_block, write_named_trees
from phyloilp.formats.tnt.writing import write_tread


def labeled_consensus(analysis: Analysis) -> Tree:
    """The strict consensus, with the support as the labels of its nodes."""
    labels = support.labels(analysis) if support.measures(analysis) else {}
    return _annotated(analysis.consensus, {node: text.replace(support.DASH, "-") for node, text in labels.items()}, {})


def newick(analysis: Analysis, plain: bool) -> str:
    return "".join(tree.to_newick(plain=plain) + "\n" for tree in (labeled_consensus(analysis), *analysis.trees))


def nexus(analysis: Analysis) -> str:
    """Values are in comments, since FigTree asks its user what any label of a node means."""
    ranged = summary.bremer_counts(analysis)[1] > 0
    values = {clade.node: _attributes(clade, ranged) for clade in analysis.clades}
    frequencies = {node: {"frequency": label} for node, label in support.majority_labels(analysis).items()}
    trees = {
        "strict_consensus": _annotated(analysis.consensus, {}, values),
        "majority_consensus": _annotated(analysis.majority_consensus, {}, frequencies),
    }
    if analysis.reduced_consensus is not None:
        trees["reduced_consensus"] = analysis.reduced_consensus
    trees |= {f"shortest_{number}": tree for number, tree in enumerate(analysis.trees, 1)}
    shown = [measure for measure in support.measures(analysis) if any(measure in own for own in values.values())]
    return write_named_trees(trees, {}) + (figtree_block(shown[0]) if shown else "")


def tnt(analysis: Analysis) -> str:
    title = f"the strict consensus, then {counted(analysis.tree_count, 'shortest tree')}, from phyloilp"
    return write_tread([analysis.consensus, *analysis.trees], title)


def _attributes(clade: ConsensusClade, ranged: bool) -> dict[str, str]:
    """FigTree crashes on an attribute that mixes numbers and ranges, so if one value is a range, all are."""
    if clade.enforced:
        return {"enforced": "true"}
    values = {kind: str(percent(share)) for kind in RESAMPLING_KINDS if (share := getattr(clade, kind)) is not None}
    if clade.bremer is not None:
        most = amount(clade.bremer)
        values["bremer"] = f"{{{amount(clade.bremer_bound or 0)},{most}}}" if ranged else most
    return values


def _annotated(tree: Tree, labels: Mapping[int, str], attributes: Mapping[int, Mapping[str, str]]) -> Tree:
    """The tree with only these labels and comments on its inner nodes."""
    nodes = tree.to_nodes()
    for node, below in enumerate(tree.children):
        if below:
            pairs = ",".join(f"{name}={value}" for name, value in attributes.get(node, {}).items())
            nodes.labels[node], nodes.comments[node] = labels.get(node), pairs and f"[&{pairs}]"
    return build_tree(nodes)
