"""Preprocessing."""

from arsim_core.preprocessing._preprocess import PREPROCESSINGS, preprocess

__all__ = ["PREPROCESSINGS", "preprocess"]
