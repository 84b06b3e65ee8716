"""What a model's file means, and the comment in its first line, from which the model can be built again."""

import json
import re
from dataclasses import dataclass
from fractions import Fraction

from phyloilp.data.amounts import Exact
from phyloilp.errors import InputError
from phyloilp.version import __version__

_HEADING = re.compile(r"[c\\*] phyloilp (\S+), (.+?), (.+?): ((?:the problem's|it has a) [^;]*?)(?:; (\{.*\}))?\s*")


@dataclass(frozen=True, kw_only=True)
class Export:
    """What a model's file means.

    Attributes
    ----------
    decision
        Whether the file has no objective, and only asks for a solution within the bound.
    shift, sign, scale
        Otherwise the problem's optimum is ``(shift + sign * value) / scale``, where value is the file's least.
    variables, constraints
        Those of the model, before sums are encoded as clauses.
    """

    method: str
    format: str
    decision: bool
    shift: int
    sign: int
    scale: int
    variables: int
    constraints: int

    @property
    def meaning(self) -> str:
        if self.decision:
            return "it has a solution exactly if the problem has one within the bound"
        if (self.shift, self.sign) == (0, 1):
            total = "the least value"
        else:
            total = f"{self.shift} {'+' if self.sign > 0 else '-'} the least value"
        return f"the problem's optimum is {total}" + (f", all divided by {self.scale}" if self.scale > 1 else "")


@dataclass(frozen=True)
class Settings:
    """The arguments of ``export`` that the model depends on. Files of 0.2.0 and before do not state them."""

    method: str = "auto"
    reduce: bool = True
    seed: int = 0
    bound: Exact | None = None


@dataclass(frozen=True)
class Heading:
    problem: str
    method: str
    meaning: str
    settings: Settings | None
    version: str = __version__

    def __str__(self) -> str:
        assert self.settings is not None
        fields = vars(self.settings) | {"bound": None if self.settings.bound is None else str(self.settings.bound)}
        return f"phyloilp {self.version}, {self.problem}, {self.method}: {self.meaning}; {json.dumps(fields)}"


def read_heading(line: str, source: str | None) -> Heading:
    if (match := _HEADING.fullmatch(line)) is None:
        raise InputError("this is no .wcnf, .cnf, .mps or .lp file as 'phyloilp export' writes it", source, 1)
    version, problem, method, meaning, written = match.groups()
    try:
        return Heading(problem, method, meaning, None if written is None else _settings(written), version)
    except (ValueError, ZeroDivisionError):
        raise InputError("the settings in the comment are damaged", source, 1) from None


def _settings(written: str) -> Settings:
    match json.loads(written):
        case {"method": str(method), "reduce": bool(reduce), "seed": int(seed), "bound": None | str() as bound}:
            if bound is None or re.fullmatch("[0-9]+(/[0-9]+)?", bound):
                return Settings(method, reduce, seed, None if bound is None else Fraction(bound))
    raise ValueError(written)
