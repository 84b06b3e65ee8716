"""Inapplicable cells, by Brazeau, Guillerme and Smith (2019)."""
