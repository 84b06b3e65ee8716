"""The commands ``baselines`` and ``verify-baselines``."""

import json
from collections import Counter
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from phyloilp.cli.bench import BenchFolder, DataFolder, SuiteFile, contradiction_lines
from phyloilp.cli.solving import AsJson
from phyloilp.printing import printable
from phyloilp.result import SCHEMA_VERSION


def baselines(
    suite: SuiteFile,
    folder: BenchFolder,
    output: Annotated[Path, Option("--output", "-o", metavar="TABLE.toml", help="Its certificates go beside it.")],
    data: DataFolder = None,
) -> None:
    """Turn the records of a suite into a table of instances with hashes, optima or bounds, and certificates."""
    from phyloilp.bench.baseline_making import make_table
    from phyloilp.bench.baseline_table import ALL

    rows, contradictions = make_table(suite, folder, output, data)
    if contradictions:
        print("\n".join(map(printable, [*contradiction_lines(contradictions), "No table was written."])))
        raise Exit(1)
    decided, certified = sum(row.optimum is not None for row in rows), sum(row.certified == ALL for row in rows)
    counts = f"{len(rows)} in all, {decided} optimal or infeasible, {certified} fully certified"
    print(printable(f"Instances in {output}: {counts}"))


def verify_baselines(
    table: Annotated[Path, Argument(metavar="TABLE.toml")],
    data: DataFolder = None,
    strict: Annotated[bool, Option("--strict", help="Fail also if a value has no certificate.")] = False,
    as_json: AsJson = False,
) -> None:
    """Check a table of baselines: the hashes of its files, and each value by its certificate."""
    from phyloilp.bench.baseline_checking import FAILED, UNCERTIFIED, VERIFIED, verify_table

    rows = []
    for row in verify_table(table, data):
        rows.append(row)
        if not as_json:
            verdict = row.verdict if row.verdict == VERIFIED else row.verdict.upper()
            line = f"{verdict:{len(UNCERTIFIED)}}  {row.name}: {row.value}" + (f" ({row.reason})" if row.reason else "")
            print(printable(line), flush=True)
    found = Counter(row.verdict for row in rows)
    counts = {verdict: found[verdict] for verdict in (VERIFIED, UNCERTIFIED, FAILED)}
    if as_json:
        print(json.dumps({"schema_version": SCHEMA_VERSION, **counts, "instances": list(map(vars, rows))}))
    else:
        print("\n" + ", ".join(f"{count} {verdict}" for verdict, count in counts.items()))
    raise Exit(1 if found[FAILED] or (strict and found[UNCERTIFIED]) else 0)
