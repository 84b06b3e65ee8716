"""Runs the parts of a benchmark that its command line names."""

import argparse
import warnings
from collections.abc import Callable, Collection, Mapping

import phyloilp as pi


def run_parts(
    parser: argparse.ArgumentParser,
    options: argparse.Namespace,
    parts: Mapping[str, Callable[[argparse.Namespace], bool]],
    usable: Collection[str],
) -> int:
    """Those that ``options.parts`` names, or else all that are usable. The exit status is 1 if one misses a target."""
    if lacking := [name for name in options.parts if name not in usable]:
        parser.error(f"there is no part {lacking[0]}, or it lacks its option")
    warnings.simplefilter("ignore", pi.InputWarning)
    met = [parts[name](options) for name in options.parts or usable]
    return 0 if all(met) else 1
