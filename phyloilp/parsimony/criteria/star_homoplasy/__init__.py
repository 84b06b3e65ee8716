"""Star homoplasy, the model of CRISPR lineage tracing; see formulations/parsimony-star-homoplasy.md."""
