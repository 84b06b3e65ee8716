"""The instance as the searches and the models see it."""
