"""The tables from which ``auto`` chooses, and the named methods that are a few of their rows; see docs/methods.md.

A table's module is imported only for a problem that has the traits which its methods need.
"""
