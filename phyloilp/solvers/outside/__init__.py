"""Solvers that are programs of their own: running them, and reading and checking their answers."""
