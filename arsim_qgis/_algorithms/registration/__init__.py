"""Registration."""

ALGORITHMS: list[type] = []
