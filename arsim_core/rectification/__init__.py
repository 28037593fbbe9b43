"""Resampling by anchor grid."""

from arsim_core.rectification._anchors import Grid
from arsim_core.rectification._rectify import rectify

__all__ = ["Grid", "rectify"]
