"""Fitch's rules on very many, nearly equal genomes, in time that grows with their mutations."""
