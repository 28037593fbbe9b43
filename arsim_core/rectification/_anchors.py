"""The output's grid, and the anchor grid that ties it to the image (the 1980 report, 7.3)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from arsim_core.base import AffinePlacement, ArsimError, Bounds, GeoTransform, Placement, Window
from arsim_core.image import Image

MOST_PIXELS = 2**40
_TOLERANCE_PX = 0.01
_MOST_ANCHORS = 2**21


class Grid(NamedTuple):
    """Pixels on the map."""

    geotransform: GeoTransform
    width: int
    height: int

    @classmethod
    def covering(cls, bounds: Bounds, size: tuple[float, float], origin: tuple[float, float] = (0, 0)) -> Grid:
        """North-up pixels of `size` that line up with `origin`, and whose centres fill `bounds`."""
        steps = (np.reshape(bounds, (2, 2)) - origin) / size
        if not (
            np.min(size) > 0 and np.ptp(steps, axis=0).prod() < MOST_PIXELS and np.ptp(steps, axis=0).max() < 2**31
        ):
            raise ArsimError("The output would be too large. Check its pixel size and CRS, and the control points.")
        (west, south), (east, north) = np.rint(steps).tolist()
        terms = origin[0] + west * size[0], size[0], 0.0, origin[1] + north * size[1], 0.0, -size[1]
        return cls(terms, max(int(east - west), 1), max(int(north - south), 1))

    @classmethod
    def around(cls, image: Image, placement: Placement, *, size: float | None = None, native: bool = True) -> Grid:
        """A north-up grid for the placed image. With `native`, it goes on with the image's own where that is one."""
        bounds, header = placement.map_bounds(image.frame.bounds), image.placement.geotransform
        middle = placement.to_map(np.array(image.frame[2:]) / 2 + [(0, 0), (1, 0), (0, 1)])
        side = float(np.sqrt(abs(np.linalg.det(middle[1:] - middle[0]))))
        if size is None and native and header and not (header[2] or header[4]):
            own = abs(header[1]), abs(header[5])
            if 0.8 < np.sqrt(own[0] * own[1]) / side < 1.25:
                return cls.covering(bounds, own, (header[0], header[3]))
        return cls.covering(bounds, (size or side, size or side))


class Anchors:
    """The image positions of a lattice of output pixels, so close that straight lines between them do no harm."""

    def __init__(self, grid: Grid, placement: Placement) -> None:
        to_map = AffinePlacement(grid.geotransform).to_map

        def exact(cols: np.ndarray, rows: np.ndarray) -> np.ndarray:
            centres = np.stack(np.meshgrid(cols, rows), axis=-1).reshape(-1, 2) + 0.5
            parts = [placement.to_pixels(to_map(part)) for part in np.array_split(centres, len(centres) // 2**15 + 1)]
            return (np.concatenate(parts) - 0.5).T.reshape(2, len(rows), len(cols))

        self._step = 256
        while True:
            cols, rows = (np.arange(side // self._step + 2) * self._step for side in (grid.width, grid.height))
            self._lattice = lattice = exact(cols, rows)
            between = (lattice[:, 1:, 1:] + lattice[:, :-1, :-1] + lattice[:, 1:, :-1] + lattice[:, :-1, 1:]) / 4
            miss = np.abs(exact(cols[:-1] + self._step / 2, rows[:-1] + self._step / 2) - between)
            is_close = not (miss > _TOLERANCE_PX).any() and (np.isfinite(miss).all() or self._step <= 8)
            if is_close or self._step == 1 or 4 * lattice[0].size > _MOST_ANCHORS:
                return
            self._step //= 2

    def positions(self, window: Window, origin: tuple[int, int]) -> np.ndarray:
        """The image's (col, row) under each pixel of an output window, counted from the centre of pixel `origin`."""
        step = self._step
        first, last = window.col // step, (window.col + window.width - 1) // step + 1
        row, down = np.divmod(np.arange(window.row, window.row + window.height), step)
        upper, lower = self._lattice[:, row, first : last + 1], self._lattice[:, row + 1, first : last + 1]
        lines = (upper + (lower - upper) * (down / step)[:, None] - np.reshape(origin, (2, 1, 1))).astype(np.float32)
        filled = np.diff(lines)[..., None] * (np.arange(step, dtype=np.float32) / step)
        filled += lines[..., :-1, None]
        return filled.reshape(2, window.height, -1)[..., window.col - first * step :][..., : window.width]

    def source_of(self, window: Window) -> Window:
        """The image's pixels under an output window."""
        cols, rows = (
            np.unique(np.r_[np.arange(0, start + count, self._step).clip(start), start + count - 1]) / self._step
            for start, count in (window[::2], window[1::2])
        )
        corners = np.stack([ndimage.map_coordinates(axis, np.meshgrid(rows, cols), order=1) for axis in self._lattice])
        known = corners[:, np.isfinite(corners).all(axis=0)].clip(-1e9, 1e9)
        return Window.around([*known.min(axis=1), *known.max(axis=1) + 1]) if known.size else Window(0, 0, 0, 0)
