"""Map data bank."""

ALGORITHMS: list[type] = []
