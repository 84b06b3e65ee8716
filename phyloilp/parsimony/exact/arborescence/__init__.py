"""Star homoplasy as a Steiner arborescence on meets; see formulations/parsimony-star-homoplasy.md."""
