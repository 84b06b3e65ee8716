"""The combinatorial searches for a shortest refinement."""
