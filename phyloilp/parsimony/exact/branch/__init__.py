"""Branch and bound, and tree bisection, on one polytomy; see formulations/parsimony-branch-and-bound.md."""
