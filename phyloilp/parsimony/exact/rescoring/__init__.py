"""Exact methods for relaxable criteria: they list the trees that are short by a bound, and score those in full."""
