"""Implied weights, by Goloboff (1993)."""
