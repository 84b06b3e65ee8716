"""Parsimony under implied weights or with inapplicable cells. Costs are the lengths themselves, as fractions.

formulations/parsimony-other-criteria.md has the argument for each kind of evidence.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

from phyloilp.checker.character_types import linear_table
from phyloilp.checker.instance import Instance
from phyloilp.checker.parsimony import Refinement
from phyloilp.checker.phylogeny import Character, Topology, least_length, read_matrix, thresholds
from phyloilp.checker.regions import least_in_regions, steps_in_regions
from phyloilp.checker.rescoring import Counted, Relaxed, RescoringReplay
from phyloilp.checker.values import amount, fields, indices, keyword, listed, mask, members, require, whole
from phyloilp.checker.work import spend

FIELDS = {"implied_weights", "gaps"}
"""Those that the data have beside the usual ones."""
Steps = Callable[[Topology], int]


class _Gapped(NamedTuple):
    weight: Fraction
    as_missing: list[int]
    cells: list[int]
    leans: list[int]

    def steps(self, tree: Topology) -> int:
        return steps_in_regions(tree, self.cells, self.leans)


class Relaxable(Instance):
    """``base`` is the instance with equal weights and with gaps as missing.

    A character lists its ``inapplicable`` cells, each as its row and its other states. In ``cells`` they are missing.
    """

    whole_costs = False

    def __init__(self, data: dict[str, Any], make: Callable[[dict[str, Any]], Any], refines: bool) -> None:
        self.k = amount(data["implied_weights"]) if "implied_weights" in data else None
        require(self.k != 0, "K must be above 0")
        keyword(data.get("variant", "character-types"), "character-types")
        keyword(data.get("gaps", "inapplicable"), "inapplicable")
        entries = listed(data["characters"])
        require(all(type(entry) is dict for entry in entries), "a character is not an object")
        plain = [
            {key: own for key, own in entry.items() if key != "inapplicable" or "gaps" not in data} for entry in entries
        ]
        usual = {key: value for key, value in data.items() if key not in FIELDS} | {"characters": plain}
        self.base, self._refines = make(usual), refines
        self.tree, self.rooted = self.base.tree, getattr(self.base, "rooted", False)
        self.tables = [] if self.k else getattr(self.base, "used", [])
        self.details.update({key: data[key] for key in sorted(FIELDS & data.keys())})
        _, characters, scale = read_matrix(usual, more=("type",))
        self._gapped, self._concave = list[_Gapped](), list[tuple[Counted, Steps]]()
        for character, entry in zip(characters, entries, strict=True):
            weight, cells = Fraction(character.weight, scale), _read_gaps(entry, character)
            is_gapped = entry.get("inapplicable") and not character.ordered and "type" not in entry
            if weight and is_gapped:
                self._gapped.append(_Gapped(weight, character.cells, *cells))
            if weight and self.k:
                require(
                    entry.get("type", "continuous") == "continuous", "implied weights do not suit a character's type"
                )
                counted, steps = _concave(character, entry, weight, self.k)
                if is_gapped:
                    counted, steps = counted._replace(least=least_in_regions(*cells)), self._gapped[-1].steps
                self._concave.append((counted, steps))

    @property
    def has_polytomy(self) -> bool:
        return not self.tree.is_binary(self.rooted)

    def length(self, tree: Topology) -> Fraction:
        if self.k:
            spend(len(self._concave) ** 2 // 64, "the length of a tree")
            return sum((counted.cost(steps(tree)) for counted, steps in self._concave), Fraction(0))
        more = sum(each.weight * (each.steps(tree) - tree.length(each.as_missing)) for each in self._gapped)
        return Fraction(self.base.length(tree), self.base.scale) + more

    def cost(self, solution: dict[str, Any]) -> Fraction:
        self.base.cost(solution)
        tree = Topology(solution["tree"], self.base.taxa)
        if self._refines and self._gapped:  # A polytomy may cost less than each of its resolutions.
            require(tree.is_binary(self.rooted), "with inapplicable cells, the solution must be binary")
        return self.length(tree)

    def relaxed(self, partitions: Any) -> Relaxed:
        """Characters of unordered sites, which cost no more on any tree. ``partitions`` are those of the ``tables``."""
        if self.k:
            listed(partitions, 0)
            return Relaxed(self.tree, [counted for counted, _ in self._concave])
        plain = Refinement(self.base.relaxed(partitions), "") if hasattr(self.base, "relaxed") else self.base
        listed(partitions, len(self.tables))
        sites = plain.sites.items()
        return Relaxed(
            plain.tree, [Counted(Fraction(weight, self.base.scale), [(cells, 1)]) for cells, weight in sites]
        )

    def search(self, relaxed: Relaxed, node: Any, unit: Fraction) -> RescoringReplay:
        def length(splits: Sequence[int]) -> Fraction:
            return self.length(Topology.with_splits(splits, len(self.base.taxa), self.rooted))

        return RescoringReplay(relaxed, whole(node, 0, len(relaxed.tree.children)), unit, length)

    def witness(self, evidence: dict[str, Any]) -> Fraction:
        kind = keyword(evidence["kind"], "given-tree", "own-lengths", "linear", "search")
        if kind == "given-tree":
            fields(evidence, "kind")
            require(not (self._refines and self.has_polytomy), "the given tree is not the only one")
            return self.length(self.tree)
        require(self._refines, "the kind of evidence is unknown")
        own = {"own-lengths": (), "linear": ("scale", "evidence"), "search": ("node", "unit", "length", "items")}
        relaxed = self.relaxed(fields(evidence, "kind", "partitions", *own[kind])["partitions"])
        if kind == "own-lengths":
            return sum((each.cost(each.count(relaxed.tree.own_length)) for each in relaxed.characters), Fraction(0))
        if kind == "linear":
            constant, data = relaxed.linear(scale := whole(evidence["scale"], 1))
            return constant + Fraction(Refinement(data, "").least_cost(evidence["evidence"]), scale)
        unit = amount(evidence["unit"], long=True)
        return unit * self.search(relaxed, evidence["node"], unit).follow(evidence["length"], evidence["items"])


def _read_gaps(entry: dict[str, Any], character: Character) -> tuple[list[int], list[int]]:
    """The cells and the leans, as ``regions`` takes them."""
    pairs = [listed(pair, 2) for pair in listed(entry.get("inapplicable", []))]
    cells = [
        cell if raw != [] else 2**character.states - 1
        for cell, raw in zip(character.cells, entry["cells"], strict=True)
    ]
    leans = [int(raw != []) for raw in entry["cells"]]
    for row, (_, states) in zip(indices([row for row, _ in pairs], len(cells)), pairs, strict=True):
        require(not leans[row], "an inapplicable cell is not missing among the cells")
        cells[row] = mask(indices(states, character.states))
        leans[row] = 0 if cells[row] else -1
    return cells, leans


def _concave(character: Character, entry: dict[str, Any], weight: Fraction, k: Fraction) -> tuple[Counted, Steps]:
    """With its count on a tree. A continuous one counts in a unit that makes its differences whole."""
    cells, size = character.cells, max(character.cells).bit_length()
    if not character.ordered:
        counted = Counted(weight, [(tuple(cells), 1)], least_length(cells), k)
    else:
        per_step, amounts = (character.weight, character.amounts) if character.amounts else (1, [1] * size)
        sites = list(zip(map(tuple, thresholds(cells, size)), amounts, strict=False))
        counted = Counted(weight, sites, sum(own * least_length(site) for site, own in sites), k * per_step)
        known = {cell for cell, raw in zip(cells, entry["cells"], strict=True) if raw != []}
        if any((cell + (cell & -cell)) & cell for cell in known) and character.amounts is None:
            spend(len(known) * size**2, "an ordered character")
            starts = range(min(map(int.bit_length, known)))
            least = min(max(members(cell >> start)[0] for cell in known) for start in starts)
            full = tuple(cell if raw != [] else 2**size - 1 for cell, raw in zip(cells, entry["cells"], strict=True))
            return counted._replace(least=least), partial(linear_table(size, False).length, cells=full)
    return counted, lambda tree: counted.count(tree.length)
