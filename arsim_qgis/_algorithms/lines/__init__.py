"""Lines and map revision."""

ALGORITHMS: list[type] = []
