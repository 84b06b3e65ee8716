"""Solves a problem that has constraints, by way of problems that have none."""
