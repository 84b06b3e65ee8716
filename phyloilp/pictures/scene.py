"""Where pickled pictures of the first release look for their scene."""

from phyloilp.problem_io.scene import Character, Scene

__all__ = ["Character", "Scene"]
