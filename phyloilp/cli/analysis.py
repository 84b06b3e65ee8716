"""How ``analyze`` searches, and what it prints and writes."""

import json
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from phyloilp.analysis import output as written
from phyloilp.analysis.analyzing import Plan
from phyloilp.analysis.findings import Analysis
from phyloilp.cli.results import Output
from phyloilp.cli.solving import Solving
from phyloilp.errors import InputError
from phyloilp.result import Result
from phyloilp.runtime.run import Run


@dataclass(kw_only=True)
class AnalysisOutput(Output):
    """``--states`` and ``--character`` are about the one binary tree of the result, which then follows the report."""

    found: Analysis

    @property
    def _analysis(self) -> Analysis:
        return replace(self.found, result=self.result)

    def report(self, drawn: bool = True) -> str:
        one_tree = (
            f"\n\nOne of the shortest trees:\n\n{super().report(drawn)}" if self.character or self.shown.fields else ""
        )
        return written.report(self._analysis) + one_tree

    def json(self) -> str:
        text = written.json_text(self._analysis, self.plain_newick)
        return json.dumps(json.loads(text) | self.shown.fields) if self.shown.fields else text

    def content(self, path: Path) -> str | bytes:
        return (
            self.json() + "\n"
            if path.suffix.lower() == ".json"
            else written.file_content(self._analysis, path, self.plain_newick)
        )

    def tells_of_certificate(self, path: Path) -> bool:
        return path.suffix.lower() in (".json", ".html", ".txt")


@dataclass
class Analyzing(Solving):
    plan: Plan
    _found: Analysis = field(init=False)

    def check_file(self, output: Path) -> None:
        written.check_suffix(output)

    def check_content(self, output: Path) -> None:
        written.check_names(output, self.plan.problem.tree.taxa)

    def search(self, run: Run[Any], *arguments: Any) -> Result[Any]:
        if run.model_only or run.solver_command:
            raise InputError("--model-only and --solver-command are for comparing solvers; use parsimony or refine")
        self._found = self.plan.carried_out(run, *arguments)
        return self._found.result

    def output(self, result: Result[Any], plain_newick: bool) -> Output:
        return AnalysisOutput(**vars(super().output(result, plain_newick)), found=self._found)
