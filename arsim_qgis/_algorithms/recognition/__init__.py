"""Preprocessing and recognition."""

ALGORITHMS: list[type] = []
