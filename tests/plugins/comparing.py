"""What a plugin's copy of one of our models must have in common with it."""


def summary(result):
    sizes = [result.statistics.get(key) for key in ("variables", "constraints", "root_relaxation")]
    return result.status, result.objective, result.bound, result.found_by, result.proved_by, *sizes
