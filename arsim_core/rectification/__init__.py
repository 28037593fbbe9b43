"""Rectification: resampling an image onto a map grid by means of an anchor grid (the 1980 report, chapter 7).

`rectify` returns an image that is resampled when it is read. `Grid` defines the output's pixels. `_class_codes` finds
the bands that must not be interpolated.
"""

from arsim_core.rectification._grid import Grid
from arsim_core.rectification._rectify import rectify, unmixed_bands
