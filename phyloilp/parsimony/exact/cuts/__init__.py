"""Site-length cuts; see formulations/parsimony-cuts.md."""
