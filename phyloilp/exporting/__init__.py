"""Models as files for other solvers, and the answers of those solvers."""

from phyloilp.exporting.heading import Export
from phyloilp.exporting.writing import export

__all__ = ["Export", "export"]
