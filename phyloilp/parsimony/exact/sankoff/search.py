"""The search of the widest polytomy under any costs, among the frontiers of all else."""

from phyloilp.parsimony.compiled.walker import Step
from phyloilp.parsimony.exact.branch.search import branching
from phyloilp.parsimony.exact.sankoff.frontiers import NoTreeError
from phyloilp.parsimony.exact.sankoff.surroundings import SankoffPolytomy, limits
from phyloilp.parsimony.reductions.sankoff import Frame
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.runtime.run import Run
from phyloilp.runtime.sharing import Outlook

_SLICE_SECONDS = 0.1
_SLOWER_ALONE = 30  # Frontiers take about so many times as long if the relaxed problem does not limit their clusters.


class PolytomySearch:
    """If ``relaxed``, the bit-parallel search proposes the trees.

    The slices belong to the outer ``run``, so that the search is paused between them, and its clock stays right.
    """

    def __init__(self, run: Run[ParsimonyTree], relaxed: bool) -> None:
        self._run, self._relaxed = run, relaxed
        self._outlook: Outlook | None = None

    def outlook(self, seconds: float) -> Outlook:
        """Until it has the frontiers, it can only go by the seconds that it has had."""
        return self._outlook or Outlook(seconds_left=seconds * (1 if self._relaxed else _SLOWER_ALONE))

    def __call__(self, frame: Frame) -> None:
        hub, known = frame.polytomies[-1], frame.length
        try:
            around = SankoffPolytomy.of(frame, hub, limits(frame, hub, known - 1) if self._relaxed else {})
        except NoTreeError:
            frame.prove(known)
            return

        def offer(steps: list[Step], length: int) -> None:
            frame.offer(around.clusters(steps), length)

        name = "relaxation" if self._relaxed else "true costs"
        with branching(name, around.space(self._relaxed), offer, frame, self._run) as advance:
            while not frame.run.proved:
                frame.run.check()
                self._outlook = advance(_SLICE_SECONDS)
