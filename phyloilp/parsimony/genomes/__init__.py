"""Parsimony on trees of very many, nearly equal genomes."""

from phyloilp.parsimony.criteria.sparse.criterion import SparseRefinement, SparseScore
from phyloilp.parsimony.genomes.writing import write_genomes
from phyloilp.runtime.descriptions import describe

__all__ = ["write_genomes"]

describe(
    "phyloilp.parsimony",
    SparseRefinement,
    scene="drawing:scene",
    present="genomes.command:present",
    instance_data="evidence.genomes:instance_data",
    solution_data="evidence.genomes:solution_data",
    evidence="evidence.genomes:attempts",
    stages="genomes.stages:refine",
)
describe(
    "phyloilp.parsimony",
    SparseScore,
    scene="drawing:scene",
    present="genomes.command:present",
    instance_data="evidence.genomes:instance_data",
    solution_data="evidence.genomes:solution_data",
    evidence="evidence.genomes:attempts",
    stages="genomes.stages:score",
)
