"""The compact model with the cuts on site lengths; see formulations/parsimony-cut-model.md."""
