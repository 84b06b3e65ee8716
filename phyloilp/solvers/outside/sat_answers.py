"""Answers to a CNF or WCNF file. Each reader returns None for a text that is not of its form."""

import re

from phyloilp.solvers.outside.answer import Answer, Claim, CutOffError, UnreadableError, last_match

_CLAIMS: dict[str, Claim] = {
    "OPTIMUM FOUND": "optimal",
    "OPTIMUM": "optimal",
    "SATISFIABLE": "feasible",
    "UNSATISFIABLE": "infeasible",
    "UNKNOWN": "nothing",
}
_WHOLE = r"-?[0-9]{1,30}"
_LITERALS = re.compile(r"(?:-?[1-9][0-9]{0,17}(?:\s+|$))*+0?")


def competition(text: str, log: str) -> Answer | None:
    """The lines ``s``, ``o`` and ``v`` of the SAT competitions and the MaxSAT Evaluations."""
    lines: dict[str, list[str]] = {"s": [], "o": [], "v": []}
    for letter, rest in re.findall(r"^([sov])[ \t](.*)", text, re.MULTILINE):
        lines[letter].append(rest.strip())
    if not any(lines.values()):
        return None
    unfinished = text.rpartition("\n")[2][:2]
    status = lines["s"][-1] if lines["s"] else "UNKNOWN"
    if status not in _CLAIMS:
        raise CutOffError("it ends within its status") if unfinished == "s " else _strange("s", status)
    solutions = _solutions(lines["v"], unfinished == "v ")
    if not lines["s"] and not solutions:
        raise CutOffError("it has no status and no values")
    value = None
    # A solver that was ended may have written a cost and not yet its solution, or the other way round.
    is_paired = _CLAIMS[status] != "nothing" or len(lines["o"]) == len(solutions) == 1
    if lines["o"] and is_paired and unfinished != "o ":
        if not re.fullmatch(_WHOLE, lines["o"][-1]):
            raise _strange("o", lines["o"][-1])
        value = int(lines["o"][-1])
    return Answer(claim=_CLAIMS[status], status=status, value=value, solutions=solutions)


def _strange(letter: str, rest: str) -> UnreadableError:
    return UnreadableError(f"has a line of unknown form: '{letter} {rest[:40]}'")


def _solutions(lines: list[str], unfinished: bool) -> list[dict[int, float]]:
    """The last two. Each is one word of 0 and 1, or literals on any number of lines."""
    if all(re.fullmatch("[01]+", line) for line in lines):
        return [dict(enumerate(map(int, line), 1)) for line in lines[-2:]]
    blocks: list[list[str]] = []
    first = None
    for line in filter(None, lines):
        variable = line.split(None, 1)[0].lstrip("-")
        if first in (None, variable):
            blocks.append([])
            first = variable
        blocks[-1].append(line)
        if line.rsplit(None, 1)[-1] == "0":
            first = None
    texts = [" ".join(block) for block in blocks[-2:]]
    return [_literals(text, unfinished and text is texts[-1]) for text in texts]


def _literals(text: str, unfinished: bool) -> dict[int, float]:
    text = text.rstrip("- ") if unfinished else text
    if not _LITERALS.fullmatch(text):
        raise _strange("v", text)
    literals = [literal for literal in map(int, text.split()) if literal]
    if unfinished and literals and abs(literals[-1]) in map(abs, literals[:-1]):
        literals.pop()  # It has lost digits.
    values: dict[int, float] = {abs(literal): literal > 0 for literal in literals}
    if len(values) < len(literals):
        raise UnreadableError("gives a variable two values")
    return values


def toulbar2(text: str, log: str) -> Answer | None:
    """Its output with ``-s``."""
    if not re.search(r"^c .*toulbar2.*version|^New solution: \d+ \(\d+ backtracks", text, re.MULTILINE):
        return None
    found = re.findall(rf"^New solution: ({_WHOLE}) .*\n((?: [01])+)\n", text, re.MULTILINE)[-1:]
    solutions: list[dict[int, float]] = [dict(enumerate(map(int, values.split()), 1)) for _, values in found]
    if (optimum := last_match(rf"^Optimum: ({_WHOLE}) in ", text)) is not None:
        return Answer(claim="optimal", status="Optimum", value=int(optimum), solutions=solutions)
    if re.search(r"^No solution in \d+ backtracks", text, re.MULTILINE):
        return Answer(claim="infeasible", status="No solution", solutions=solutions)
    if not found:
        raise CutOffError("it has no status and no values")
    return Answer(claim="feasible", status="New solution", value=int(found[0][0]), solutions=solutions)


def z3(text: str, log: str) -> Answer | None:
    """Its output with ``-wcnf -model``. The last line has the optimum, or a range if that is not proved."""
    if (status := last_match(r"\A(sat|unsat)$", text)) is None:
        return None
    if status == "unsat":
        return Answer(claim="infeasible", status=status)
    pairs = re.findall(r"^\(define-fun k!([0-9]{1,18}) \(\) Bool\s+(true|false)\)", text, re.MULTILINE)
    values: dict[int, float] = {int(variable): value == "true" for variable, value in pairs}
    optimum = last_match(rf"\)\n +({_WHOLE})\n\Z", text)
    if optimum is None and not text.endswith((")\n", "]\n")):
        raise CutOffError("it ends before the end of its values")
    claim: Claim = "feasible" if optimum is None else "optimal"
    value = None if optimum is None else int(optimum)
    return Answer(claim=claim, status=status, value=value, solutions=[values] if values else [], sparse=True)
