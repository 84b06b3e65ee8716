"""What ``analyze()`` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from phyloilp.data.tree import Tree
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.result import Result, json_value

Number = int | float
COLLAPSE_RULES = ("min-length", "max-length", "none")
RESAMPLING_KINDS = ("bootstrap", "jackknife")


@dataclass(frozen=True, kw_only=True)
class Apomorphy:
    """A character that changes on the edge below a clade.

    Attributes
    ----------
    character, name
        Its number from 1, and what the file calls it.
    before, after
        The states from which it may change there, and to which. ``before_names`` and ``after_names`` have what the
        file calls each of them, or else the state itself.
    unambiguous
        Whether it changes there in every most parsimonious reconstruction on every shortest tree that was found.
        Otherwise it does in some.
    """

    character: int
    name: str
    before: tuple[str, ...]
    after: tuple[str, ...]
    before_names: tuple[str, ...]
    after_names: tuple[str, ...]
    unambiguous: bool


@dataclass(frozen=True, kw_only=True)
class ConsensusClade:
    """A clade of the strict consensus. Support that was not asked for, or for which there was no time, is None.

    Attributes
    ----------
    node
        Its node in the consensus.
    enforced
        Whether the given tree or the constraints demand it. Then it has no Bremer support.
    bootstrap, jackknife
        The share of the replicates whose strict consensus has it.
    bremer, bremer_bound
        By how much the shortest tree without it is longer: at most the first, and at least the second.
    """

    node: int
    taxa: tuple[str, ...]
    apomorphies: tuple[Apomorphy, ...] = ()
    enforced: bool = False
    bootstrap: float | None = None
    jackknife: float | None = None
    bremer: Number | None = None
    bremer_bound: Number | None = None

    @property
    def bremer_proved(self) -> bool:
        return self.bremer is not None and self.bremer == self.bremer_bound


@dataclass(frozen=True, kw_only=True)
class CharacterFit:
    """How well a character with weight fits the tree of the result. An index that would divide by 0 is None.

    Attributes
    ----------
    character
        Its number from 1.
    steps, least, most
        Before its weight: on that tree, on the tree that suits it best, and on the star. ``least`` is None if the
        character has too many states to work that out.
    """

    character: int
    name: str
    weight: Number
    steps: Number
    least: Number | None
    most: Number
    ci: float | None
    ri: float | None


@dataclass(frozen=True, kw_only=True)
class Resampling:
    """The replicates of the bootstrap or of the jackknife.

    Attributes
    ----------
    replicates, asked
        How many were finished, and how many were asked for.
    exact
        Whether the shortest trees of each were proved. Otherwise each had ``starts`` starts of the tree search.
    """

    replicates: int
    asked: int
    exact: bool
    starts: int | None


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """The shortest trees of a problem, and what a paper says about them. All its trees are rooted.

    Attributes
    ----------
    result
        That of the search, with one binary tree, and the status and the bound of its length.
    outgroup
        The taxa on which the trees are rooted. It is empty if the criterion or the given tree has fixed the root.
    collapse
        The rule by which edges went before trees were counted.
    trees
        The different shortest trees that were found, after collapsing, up to ``max_trees``.
    trees_complete
        True only if the length is proved and no such tree is missing.
    consensus
        The strict consensus of all shortest trees that were met, also those that are not listed.
    consensus_complete
        True only if it is proved to be that of all shortest trees.
    majority_consensus
        That of ``trees``. The label of each clade is the percentage of them that have it.
    unstable_taxa, reduced_consensus
        The taxa whose removal resolves the strict consensus most, and that consensus. It is None if there are none.
    ci, ri
        The consistency and the retention index, over all characters that have weight.
    resampling
        For ``bootstrap`` and ``jackknife``, if they were asked for.
    bremer
        Whether Bremer support was asked for.

    Examples
    --------
    >>> rows = {"ant": "0000", "bee": "1100", "cod": "1100", "doe": "0011", "elk": "0011"}
    >>> analysis = pi.analyze(pi.ParsimonyRefinement(rows), outgroup="ant")
    >>> analysis.tree_count, analysis.trees_complete, analysis.ci
    (1, True, 1.0)
    >>> [(clade.taxa, len(clade.apomorphies)) for clade in analysis.clades]
    [(('bee', 'cod'), 2), (('doe', 'elk'), 2)]
    """

    result: Result[ParsimonyTree] = field(repr=False)
    outgroup: tuple[str, ...]
    collapse: str
    max_trees: int
    trees: tuple[Tree, ...] = field(repr=False)
    trees_complete: bool
    consensus: Tree
    consensus_complete: bool
    majority_consensus: Tree
    unstable_taxa: tuple[str, ...]
    reduced_consensus: Tree | None
    ci: float | None
    ri: float | None
    characters: tuple[CharacterFit, ...] = field(repr=False)
    clades: tuple[ConsensusClade, ...] = field(repr=False)
    resampling: Mapping[str, Resampling]
    bremer: bool

    @property
    def tree_count(self) -> int:
        return len(self.trees)

    def to_dict(self) -> dict[str, Any]:
        """The object that ``analyze --json`` prints: that of the result, and more."""
        unlisted = ("result", "clades", "resampling", "bremer")
        own = {name: json_value(value) for name, value in vars(self).items() if name not in unlisted}
        resampling = {kind: json_value(each) for kind, each in self.resampling.items()}
        clades = list(map(self._clade_fields, self.clades))
        return self.result.to_dict() | own | {"tree_count": self.tree_count, "clades": clades, "resampling": resampling}

    def _clade_fields(self, clade: ConsensusClade) -> dict[str, Any]:
        fields = json_value(clade) | {"bremer_proved": clade.bremer_proved}
        asked = {*self.resampling, *["bremer"] * self.bremer}
        unasked = tuple({*RESAMPLING_KINDS, "bremer"} - asked)
        return {name: value for name, value in fields.items() if not name.startswith(unasked)}
