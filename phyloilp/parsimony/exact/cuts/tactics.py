"""Which kind of chain runs next. Each kind gets time by the cuts that it has lately found in a second."""

import random
from dataclasses import dataclass, replace

from phyloilp.parsimony.exact.cuts.separation import Effort

# From the cheap to the costly. A penalty well above the temperature keeps blocks small, as saturated sites need. A low
# one lets them grow to the hundred columns that trees of genomes need.
_KINDS = (
    Effort(temperature=0.07, penalty=0.15, allowance=1, repeats=0, nodes=0),
    Effort(temperature=0.1, penalty=0.02, allowance=0, repeats=0, nodes=0),
    Effort(temperature=0.07, penalty=0.15, allowance=2, repeats=1, nodes=30),
    Effort(temperature=0.12, penalty=0.1, allowance=1, repeats=1, nodes=0),
    Effort(temperature=0.04, penalty=0.05, allowance=1, repeats=1, nodes=100),
    Effort(temperature=0.2, penalty=0.35, allowance=3, repeats=1, nodes=100),
    Effort(temperature=0.08, penalty=0.1, allowance=2, repeats=1, nodes=1000),
)
_FIRST_CHAINS, _LEAST_CHAINS, _MOST_CHAINS = 20, 16, 400  # Chains only grow longer while a round has enough of them.
_LEAST_STEPS, _MOST_STEPS, _STEP_GROWTH = 200, 20_000, 1.3
_FEW, _MANY = 0.03, 0.3  # Chains get longer if a smaller share finds a cut, and shorter if a greater one does.
_CLOCK_TICK = 1e-4
_MEMORY, _EVEN_SHARE = 0.7, 0.3


@dataclass(eq=False)
class Tactic:
    """One kind of chain, with decaying sums of the violation (``depth``) of its cuts and of its ``seconds``."""

    effort: Effort
    step_seconds: float = 0.0
    depth: float = 0.0
    seconds: float = 0.0

    def chains(self, seconds: float) -> int:
        if not self.step_seconds:
            return _FIRST_CHAINS
        return max(1, min(_MOST_CHAINS, round(seconds / self.step_seconds / self.effort.steps)))

    def learn(self, chains: int, cuts: int, depth: float, seconds: float) -> None:
        steps, seconds = self.effort.steps, max(seconds, _CLOCK_TICK)
        self.step_seconds = seconds / chains / steps
        self.depth, self.seconds = _MEMORY * self.depth + depth, _MEMORY * self.seconds + seconds
        if cuts < _FEW * chains and chains >= _LEAST_CHAINS:
            self.effort = replace(self.effort, steps=min(_MOST_STEPS, round(steps * _STEP_GROWTH)))
        elif cuts > _MANY * chains:
            self.effort = replace(self.effort, steps=max(_LEAST_STEPS, round(steps / _STEP_GROWTH)))


class Tactics:
    def __init__(self, seed: int) -> None:
        self._rng = random.Random(seed)
        self._all = [Tactic(replace(effort, steps=_LEAST_STEPS)) for effort in _KINDS]
        self._open = 1

    @property
    def most_thorough(self) -> Effort:
        return self._all[-1].effort

    @property
    def all_open(self) -> bool:
        return self._open == len(self._all)

    def widen(self) -> None:
        """Let the next costlier kind take part."""
        self._open = min(len(self._all), self._open + 1)

    def choose(self) -> Tactic:
        tactics = self._all[: self._open]
        if untried := [each for each in tactics if not each.seconds]:
            return untried[0]
        rates = [each.depth / each.seconds for each in tactics]
        even = _EVEN_SHARE * (sum(rates) or 1) / len(rates)
        return self._rng.choices(tactics, [rate + even for rate in rates])[0]
