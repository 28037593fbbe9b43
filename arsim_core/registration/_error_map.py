"""The error to expect in each part of an image."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from arsim_core.base import Window, lattice

_NODES = 33  # a side: several for each knot of a spline


@dataclass(frozen=True, eq=False)
class ErrorMap:
    values: np.ndarray  # (row, col), in pixels, on a lattice from corner to corner
    frame: Window

    @classmethod
    def of(cls, error_at: Callable[[np.ndarray], np.ndarray], frame: Window) -> ErrorMap:
        values = error_at(lattice(frame.bounds, _NODES)).reshape(_NODES, _NODES)
        # A node may lie nowhere on the map, as beside the disk of the Earth.
        nearest = ndimage.distance_transform_edt(~np.isfinite(values), return_distances=False, return_indices=True)
        return cls(values[tuple(nearest)], frame)

    def at(self, colrow: np.ndarray) -> np.ndarray:
        nodes = colrow[:, ::-1] * (_NODES - 1) / (self.frame.height, self.frame.width)
        errors = ndimage.map_coordinates(self.values, np.nan_to_num(nodes).T, order=1, mode="nearest")
        return np.where(np.isfinite(nodes).all(axis=1), errors, np.nan)
