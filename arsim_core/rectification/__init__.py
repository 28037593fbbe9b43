"""Puts an image onto a map grid, by an anchor grid and resampling (the 1980 report, chapter 7).

`rectify` gives the image that is resampled as it is read. `Grid` says where the output's pixels lie.
`_class_codes` finds the bands that must not be interpolated.
"""

from arsim_core.rectification._grid import Grid
from arsim_core.rectification._rectify import rectify, unmixed_bands

__all__ = ["Grid", "rectify", "unmixed_bands"]
