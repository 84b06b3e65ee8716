"""All that a published parsimony analysis reports; see docs/analysis.md."""
