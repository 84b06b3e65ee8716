"""Answers to an MPS or LP file. Each reader returns None for a text that is not of its form.

A solution file may stand within other output. The log is searched only for the final dual bound.
"""

import math
import re
from collections.abc import Iterable

from phyloilp.solvers.outside.answer import Answer, Claim, CutOffError, UnreadableError, last_match

_GLPK_GAP = 1e-7  # Its tol_obj.
_NO_BOUND = 1e15  # The solvers write a large number for "none".
_NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_GLPK_STATUSES = {"o": "OPTIMAL", "f": "NON-OPTIMAL", "n": "EMPTY", "u": "UNDEFINED"}
_GLPK_CLAIMS: dict[str, Claim] = {"OPTIMAL": "optimal", "NON-OPTIMAL": "feasible", "EMPTY": "infeasible"}


def _find(pattern: str, text: str) -> re.Match[str] | None:
    return re.search(pattern, text, re.MULTILINE)


def _required(pattern: str, text: str, what: str) -> re.Match[str]:
    if (match := _find(pattern, text)) is None:
        raise CutOffError(f"it lacks {what}")
    return match


def _number(word: str) -> float:
    if not (re.fullmatch(_NUMBER, word) and math.isfinite(float(word))):
        raise UnreadableError(f"has '{word[:40]}' in the place of a number")
    return float(word)


def _bound(label: str, log: str) -> float | None:
    stated = last_match(rf"{label} *({_NUMBER})[\s,]", log)
    return float(stated) if stated is not None and abs(float(stated)) < _NO_BOUND else None


def _named(pairs: Iterable[tuple[str, str]]) -> list[dict[int, float]]:
    values: dict[int, float] = {}
    for name, value in pairs:
        if not re.fullmatch("x[1-9][0-9]{0,17}", name):
            raise UnreadableError(f"has the variable '{name[:40]}', so it is for another model")
        if int(name[1:]) in values:
            raise UnreadableError("gives a variable two values")
        values[int(name[1:])] = _number(value)
    return [values] if values else []


def _listed(line: str, header: re.Match[str]) -> list[dict[int, float]]:
    """The lines after a header that each have a name and a value."""
    pattern, text, position, pairs = re.compile(line + r".*\n"), header.string, header.end(), []
    while match := pattern.match(text, position):
        pairs.append((match[1], match[2]))
        position = match.end()
    if text[position:].strip() and "\n" not in text[position:]:
        raise CutOffError("it ends within a line")
    return _named(pairs)


def cbc(text: str, log: str) -> Answer | None:
    """What ``solution FILE`` writes. With no solution, the values are those of a relaxation."""
    statuses = "Optimal|Infeasible|Integer infeasible|Unbounded|Stopped on|Status unknown"
    headers = list(re.finditer(rf"^((?:{statuses}).*) - objective value +(\S+)\n", text, re.MULTILINE))
    if not headers:
        return None
    status, bound = headers[-1][1], _bound("^Lower bound:", log)
    if status in ("Infeasible", "Integer infeasible"):
        return Answer(claim="infeasible", status=status)
    if "no integer solution" in status or not status.startswith(("Optimal", "Stopped on")):
        return Answer(claim="nothing", status=status, bound=bound)
    claim: Claim = "optimal" if status == "Optimal" else "feasible"
    value, solutions = _number(headers[-1][2]), _listed(r"(?:\*\*)? *[0-9]+ +(?!r[0-9])(\S+) +(\S+)", headers[-1])
    return Answer(claim=claim, status=status, value=value, solutions=solutions, sparse=True, bound=bound)


def glpk(text: str, log: str) -> Answer | None:
    """What ``-w FILE`` or ``-o FILE`` writes."""
    if raw := _find(rf"^s mip [0-9]+ [0-9]+ ([ofnu]) ({_NUMBER})$", text):
        _required("^e o f", text, "its last line")
        status, value = _GLPK_STATUSES[raw[1]], raw[2]
        pairs = [(f"x{column}", each) for column, each in re.findall(r"^j (\S+) (\S+)$", text, re.MULTILINE)]
    elif report := _find(r"^Status: +INTEGER (\S+)\nObjective: +\S+ = (\S+) \(MINimum\)", text):
        columns = _required(r"^ +No\. Column name((?s:.*))^End of output", text, "its last line")[1]
        status, value = report[1], report[2]
        pairs = re.findall(r"^ *[0-9]+ (\S+)\s+\* +(\S+)", columns, re.MULTILINE)
    else:
        return None
    claim, status = _GLPK_CLAIMS.get(status, "nothing"), f"INTEGER {status}"
    if claim in ("infeasible", "nothing"):
        return Answer(claim=claim, status=status)
    solutions, by_column = _named(pairs), raw is not None
    return Answer(
        claim=claim, status=status, value=_number(value), solutions=solutions, by_column=by_column, gap=_GLPK_GAP
    )


def scip(text: str, log: str) -> Answer | None:
    """What ``write solution FILE`` writes, or the output of ``scip -f``."""
    status = last_match(r"^solution status: (.*)\n", text) or last_match(r"^SCIP Status +: .*\[(.*)\]$", text)
    if status is None:
        return None
    if status == "infeasible":
        return Answer(claim="infeasible", status=status)
    claim: Claim = "optimal" if status == "optimal solution found" else "feasible"
    bound = _bound("^Dual Bound +:", log)
    if claim != "optimal" and _find("^no solution available", text):
        return Answer(claim="nothing", status=status, bound=bound)
    header = _required(r"^objective value: +(\S+)\n", text, "the values")
    solutions = _listed(r"(\S+) +(\S+)[ \t]+\(obj:", header)
    return Answer(claim=claim, status=status, value=_number(header[1]), solutions=solutions, sparse=True, bound=bound)


def highs(text: str, log: str) -> Answer | None:
    """What ``--solution_file`` writes, in the default style."""
    if not _find("^Model status$", text):
        return None
    status, kind = _required(r"^Model status\n(.*)\n\n# Primal solution values\n(.*)\n", text, "the values").groups()
    if status == "Infeasible":
        return Answer(claim="infeasible", status=status)
    bound = _bound("^ +Dual bound ", log)
    if kind != "Feasible":
        return Answer(claim="nothing", status=status, bound=bound)
    header = _required(r"^Objective (\S+)\n# Columns [0-9]+\n", text, "the values")
    claim: Claim = "optimal" if status == "Optimal" else "feasible"
    value, solutions = _number(header[1]), _listed(r"([^#\s]+) (\S+)", header)
    return Answer(claim=claim, status=status, value=value, solutions=solutions, gap=None, bound=bound)


def gurobi(text: str, log: str) -> Answer | None:
    """A .sol file. It has no status, so only the log can give a bound."""
    if (header := _find(r"^# Objective value = (\S+) *\n(?:#.*\n)*", text)) is None:
        return None
    solutions, bound = _listed(r"(\S+)[ \t]+(\S+)", header), _bound(r"^Best objective \S+ best bound", log)
    return Answer(claim="feasible", status="solution", value=_number(header[1]), solutions=solutions, bound=bound)


def cplex(text: str, log: str) -> Answer | None:
    """The first solution of its XML. The status 101 is optimal, and 102 optimal within the gap."""
    if "<CPLEXSolution " not in text:
        return None
    solution, end, _ = text.partition("</CPLEXSolution>")
    if not end:
        raise CutOffError("it lacks its last line")

    def elements(name: str) -> list[dict[str, str]]:
        return [dict(re.findall(r'(\w+) ?= ?"([^"]*)"', each)) for each in re.findall(rf"<{name}\s[^<>]*>", solution)]

    header = next(iter(elements("header")), {})
    code, status = header.get("solutionStatusValue"), header.get("solutionStatusString", "solution")
    if header.get("primalFeasible") == "0":
        return Answer(claim="infeasible" if code == "103" else "nothing", status=status)
    return Answer(
        claim="optimal" if code in ("101", "102") else "feasible",
        status=status,
        value=_number(header.get("objectiveValue", "")),
        solutions=_named((each.get("name", ""), each.get("value", "")) for each in elements("variable")),
        sparse=True,
        gap=0 if code == "101" else None,
        bound=_bound("^Current MIP best bound =", log),
    )
