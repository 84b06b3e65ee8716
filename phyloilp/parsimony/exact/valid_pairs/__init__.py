"""Algorithm I of Wu, Moulton and Steel; see formulations/parsimony-valid-pairs.md."""
