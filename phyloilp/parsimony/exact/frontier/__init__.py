"""Fitch frontiers in compiled kernels; see formulations/parsimony-frontier.md."""

MOST_DEGREE = 21
"""A polytomy of degree d has 3^(d - 1) / 2 pairs of subsets to join, and 2^(d - 1) frontiers to store."""
