"""Extraction of roads, rivers and railways."""
