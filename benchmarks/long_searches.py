"""The cost of resuming, the gain from a second Dask worker, and a simulation of many. The exit status is 1 on a miss.

python -m benchmarks.long_searches --data FOLDER
"""

import argparse
import heapq
import random
import sys
import tempfile
import time
from pathlib import Path

from distributed import Client, LocalCluster

import phyloilp as pi
from benchmarks.measure import header, measure, row, verdict
from phyloilp.parsimony.compiled.branch_kernels import REACHED
from phyloilp.parsimony.exact.branch.distributed import TASKS_PER_THREAD, hand_out, search_for, slice_seconds
from phyloilp.parsimony.exact.branch.exploration import Exploration, FitchSpace
from phyloilp.parsimony.exact.branch.surroundings import FitchPolytomy
from phyloilp.parsimony.reduced_run import ReducedRun
from phyloilp.solve import new_run

OPTIMUM, DEPTH, SAMPLE = 397, 8, 1000
FIRST_SUBPROBLEMS, PIECES = 600, 20


def resuming(path: Path) -> bool:
    whole, runs = measure("parsimony", path, "--workers", 1).result, []
    with tempfile.TemporaryDirectory() as folder:
        while not runs or runs[-1]["status"] != "optimal":
            options = "--workers", 1, "--time-limit", 4, "--checkpoint", f"{folder}/search"
            runs.append(measure("parsimony", path, *options).result)
    seconds = sum(run["seconds"] for run in runs)
    met = runs[-1]["objective"] == OPTIMUM and seconds <= 1.3 * whole["seconds"]
    header("Unbroken s", "Runs of 4 s", "Their sum s", "Ratio", "Target")
    row(whole["seconds"], len(runs), seconds, seconds / whole["seconds"], f"1.3: {verdict(met)}")
    return met


def on_dask(problem: pi.ParsimonyRefinement, count: int) -> tuple[float, float]:
    """The seconds of the search, and what one more task costs the client and the scheduler."""
    options = {"threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with LocalCluster(n_workers=count, **options) as cluster, Client(cluster) as client:
        pi.solve(problem, client=client, time_limit=1.5)  # The workers import phyloilp.
        result = pi.solve(problem, client=client)
        assert (result.status, result.objective) == ("optimal", OPTIMUM)
        space, started = space_of(problem), time.perf_counter()
        client.gather(
            [client.submit(search_for, pi.__version__, space, [], 0, True, 0, pure=False) for _ in range(200)]
        )
        return result.statistics["branching_seconds"], (time.perf_counter() - started) / 200


def space_of(problem: pi.ParsimonyRefinement):
    return FitchSpace(FitchPolytomy(ReducedRun(problem, new_run(problem, None, None, 1, 0, True))).hub)


def recorded_sizes(problem: pi.ParsimonyRefinement) -> list[int]:
    """The nodes in a sample of the subproblems that have so many taxa placed."""
    space, subproblems = space_of(problem), []
    walker = space.walker(None)
    walker.begin(space.opening)
    while walker.advance(OPTIMUM - 1, DEPTH, 2**62) == REACHED:
        subproblems.append(walker.reached(DEPTH))
    sample = random.Random(0).sample(subproblems, min(SAMPLE, len(subproblems)))
    return [search_for(pi.__version__, space, [each], OPTIMUM - 1, True, 3600).nodes for each in sample]


def simulated_speed_up(problem, sizes: list[int], seconds: float, workers: int, per_task: float) -> float:
    """The real account and slices. What is left of a subproblem falls into pieces in proportions that were recorded.

    A subproblem's "prefix" here is only as long as its depth, and holds its seconds. One scheduler handles all tasks.
    """
    rng = random.Random(0)

    def pieces(total: float, count: int, depth: int) -> list:
        drawn = rng.choices(sizes, k=count)
        return [(0, [total * size / sum_] * depth) for sum_ in [sum(drawn)] for size in drawn]

    account = Exploration(space_of(problem), [], 0, lambda *_: 0, new_run(problem, None, None, 1, 0, True))
    account.waiting, now, scheduler = pieces(seconds, FIRST_SUBPROBLEMS, 1), 0.0, 0.0
    free, ends = [0.0] * workers, []
    while account.waiting or account.tasks:
        room = TASKS_PER_THREAD * workers - len(account.tasks)
        for task in hand_out(account, room):
            scheduler, left, budget = max(scheduler, now) + per_task, list(account.tasks[task]), slice_seconds(now)
            end = max(heapq.heappop(free), scheduler)
            while left and budget > 0:
                prefix = left.pop()[1]
                end, budget = end + min(prefix[0], budget), budget - prefix[0]
                left += pieces(-budget, PIECES, min(len(prefix) + 1, DEPTH)) if budget < 0 else []
            heapq.heappush(free, end)
            heapq.heappush(ends, (end, id(task), task, left))
        now, _, task, left = heapq.heappop(ends)
        account.settle(task, left)
    return seconds / now


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, required=True)
    path = parser.parse_args().data / "dna" / "h4.phy"
    met, problem = resuming(path), pi.ParsimonyRefinement(pi.read_matrix(path))
    (one, _), (two, per_task) = on_dask(problem, 1), on_dask(problem, 2)
    header("One worker s", "Two workers s", "Ratio", "A task ms", "Target")
    row(one, two, one / two, 1000 * per_task, f"1.7: {verdict(one / two >= 1.7)}")
    sizes, counts = recorded_sizes(problem), (16, 256, 4096)
    header("Simulated: on one core", *(f"{count:,} workers" for count in counts))
    for name, seconds in (("a minute", 60), ("an hour", 3600), ("a day", 86400), ("a week", 7 * 86400)):
        row(name, *(round(simulated_speed_up(problem, sizes, seconds, count, per_task)) for count in counts))
    return int(not met or one / two < 1.7)


if __name__ == "__main__":
    sys.exit(main())
