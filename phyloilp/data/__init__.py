"""The values that problems are made of."""
