"""One model of a whole problem, made of the models of its parts, so that it can be exported."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from typing import Any

from phyloilp.runtime.run import Run
from phyloilp.solvers.model import Assignment, Model
from phyloilp.solvers.ordered import OrderedModel


@dataclass
class Whole:
    """The problem's optimum is ``(shift + sign * cost) / scale``, at the model's least cost."""

    model: Model
    shift: int = 0
    sign: int = 1
    scale: int = 1


def summed(run: Run[Any], parts: Iterable[Model], constant: int = 0) -> Model:
    """A model whose cost is the sum of theirs and a constant."""
    whole = Model(run)
    whole.offset = constant
    for part in parts:
        shift = _absorb(whole, part)
        whole.offset += part.offset
        whole._costs.update(zip(_moved(part._costs, shift), part._costs.values(), strict=True))
    return whole


def greatest(run: Run[Any], parts: Sequence[OrderedModel], floor: int) -> Model:
    """A model whose cost is the greatest of the floor and of their objectives."""
    whole = OrderedModel(run, max([floor, *(p.offset for p in parts)]), max([floor, *(p.top for p in parts)]))
    for part in parts:
        shift = _absorb(whole, part)
        for number in range(whole.offset, part.top):
            whole.clause(*_moved([-part.exceeds(number)], shift), whole.exceeds(number))
    return whole


def by_part(parts: Sequence[Model], whole: Model, values: Assignment) -> list[Assignment]:
    """A solution of what ``summed`` or ``greatest`` made of these parts, as a solution of each."""
    sizes = [part.variables - 1 for part in parts]
    shifts = accumulate(sizes, initial=whole.variables - 1 - sum(sizes))
    return [partial(_value, values, shift) for shift, _ in zip(shifts, parts, strict=False)]


def _value(values: Assignment, shift: int, literal: int) -> bool:
    return values(_moved([literal], shift)[0])


def _moved(literals: Iterable[int], shift: int) -> list[int]:
    return [x + shift if x > 1 else x - shift if x < -1 else x for x in literals]


def _absorb(whole: Model, part: Model) -> int:
    """Copy the constraints, and return by how much the variables moved."""
    shift = whole.variables - 1
    whole.variables += part.variables - 1
    for clause in part._clauses():
        whole.clause(*_moved(clause, shift))
    whole._sums += [(_moved([result], shift)[0], _moved(members, shift)) for result, members in part._sums]
    whole._counts += [(_moved(literals, shift), count) for literals, count in part._counts]
    whole._limits += [(_moved(literals, shift), count) for literals, count in part._limits]
    for terms, most in part._inequalities:
        whole._inequalities.append((dict(zip(_moved(terms, shift), terms.values(), strict=True)), most))
    return shift


def limit_cost(model: Model, most: int) -> None:
    """Replace the objective by the constraint that it is at most a number."""
    model.inequality(model._costs.items(), most - model.offset)
    model._costs, model.offset = {}, 0
