"""The machinery around a method: its run and limits, the scheduler, the registry, checkpoints and clusters."""
