"""A model in the file formats of other solvers. All minimize, and variable 1 is true."""

import tempfile
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from phyloilp.solvers.boolean_program import TRUE, BooleanProgram, linear_terms
from phyloilp.solvers.linear import rows_of

LINEAR_FORMATS = ("mps", "lp")

_TERMS_PER_LINE = 10
_SENSES = {">=": "G", "<=": "L", "=": "E"}


def write_model(model: BooleanProgram, kind: str, comment: str) -> bytes:
    model._validate()
    if kind in ("pb", "pbtxt"):
        return _cpsat(model, kind, comment)
    lines = {"wcnf": _wcnf, "old.wcnf": _old_wcnf, "cnf": _cnf, "lp": _lp, "mps": _mps}[kind](model, comment)
    return "".join(line + "\n" for line in lines).encode()


def _wcnf(model: BooleanProgram, comment: str) -> Iterator[str]:
    """The format of the MaxSAT Evaluations since 2022. The constant is the weight of a clause that cannot hold."""
    from phyloilp.solvers.cnf import Formula

    yield f"c {comment}"
    yield from (f"h {' '.join(map(str, clause))} 0" for clause in Formula(model).clauses())
    yield from _soft_clauses(model)


def _old_wcnf(model: BooleanProgram, comment: str) -> Iterator[str]:
    """The format until 2021. A hard clause weighs more than all soft ones together."""
    from phyloilp.solvers.cnf import Formula

    formula, soft, top = Formula(model), _soft_clauses(model), model.offset + sum(model._costs.values()) + 1
    yield f"c {comment}\np wcnf {formula.variables} {formula.size + len(soft)} {top}"
    yield from (f"{top} {' '.join(map(str, clause))} 0" for clause in formula.clauses())
    yield from soft


def _soft_clauses(model: BooleanProgram) -> list[str]:
    return [f"{cost} {-literal} 0" for literal, cost in [(TRUE, model.offset), *model._costs.items()] if cost]


def _cnf(model: BooleanProgram, comment: str) -> Iterator[str]:
    from phyloilp.solvers.cnf import Formula

    formula = Formula(model)
    yield f"c {comment}\np cnf {formula.variables} {formula.size}"
    yield from (f"{' '.join(map(str, clause))} 0" for clause in formula.clauses())


def _cpsat(model: BooleanProgram, kind: str, comment: str) -> bytes:
    from phyloilp.solvers.cpsat import translate

    translated, constant = translate(model)
    translated.proto.name, translated.proto.objective.offset = comment, constant
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"model.{kind}")
        if not translated.export_to_file(str(path)):
            raise MemoryError("CP-SAT could not write the model")
        return path.read_bytes()


def _objective(model: BooleanProgram) -> dict[int, int]:
    """The constant is the cost of variable 1, since readers disagree on other ways to give it."""
    terms, constant = linear_terms(model._costs.items())
    return {TRUE: model.offset + constant, **terms}


def column_order(model: BooleanProgram, kind: str) -> list[int]:
    """The variables as a reader of the file numbers them, which is by their first mention."""
    early = chain(_objective(model), *(terms for terms, _, _ in rows_of(model))) if kind == "lp" else ()
    return list(dict.fromkeys(chain(early, range(1, model.variables + 1))))


def _lp(model: BooleanProgram, comment: str) -> Iterator[str]:
    def wrapped(words: list[str]) -> str:
        return "\n ".join(" ".join(words[n : n + _TERMS_PER_LINE]) for n in range(0, len(words), _TERMS_PER_LINE))

    def total(terms: dict[int, int]) -> str:
        return wrapped([f"{factor:+} x{variable}" for variable, factor in terms.items()])

    yield f"\\ {comment}\nMinimize\n cost: {total(_objective(model))}\nSubject To"
    yield from (f" r{n}: {total(terms)} {relation} {side}" for n, (terms, relation, side) in enumerate(rows_of(model)))
    yield f"Binary\n {wrapped([f'x{variable + 1}' for variable in range(model.variables)])}\nEnd"


def _mps(model: BooleanProgram, comment: str) -> Iterator[str]:
    """The free format."""
    objective, variables = _objective(model), range(1, model.variables + 1)
    columns = {variable: [f"    x{variable} cost {objective.get(variable, 0)}"] for variable in variables}
    sides = []
    yield f"* {comment}\nNAME phyloilp\nROWS\n N cost"
    for number, (terms, relation, side) in enumerate(rows_of(model)):
        yield f" {_SENSES[relation]} r{number}"
        sides.append(f"    rhs r{number} {side}")
        for variable, factor in terms.items():
            columns[variable].append(f"    x{variable} r{number} {factor}")
    yield "COLUMNS\n    start 'MARKER' 'INTORG'"
    yield from (line for column in columns.values() for line in column)
    yield "    end 'MARKER' 'INTEND'\nRHS"
    yield from sides
    yield "BOUNDS"
    yield from (f" UP bound x{variable} 1" for variable in variables)
    yield "ENDATA"
