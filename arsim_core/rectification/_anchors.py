"""The anchor grid, which gives the image position of each output pixel (the 1980 report, chapter 7).

The placement is computed exactly only at the anchors, which are a regular grid of output pixels. Between them it is
interpolated bilinearly. Where it is discontinuous, as at the seam of an image of the whole globe, it is computed
exactly for each pixel.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from arsim_core.base import FAR, AffinePlacement, Move, Window
from arsim_core.rectification._grid import Grid

TOLERANCE = 0.01
"""The largest allowed interpolation error, in pixels. It is far below the error of any registration."""

# The initial spacing of the anchors, in output pixels. It is a power of 2, because it is halved until the tolerance is
# met.
_FIRST_STEP = 256
# The spacing, in output pixels, if the placement is undefined at some anchors. It is small, because the cells around
# those anchors are lost.
_RIM_STEP = 8
_MOST_ANCHORS = 2**21  # this many anchors take 32 MB
# A cell has a discontinuity if its interpolation error exceeds this share of its size in the image. Across a
# discontinuity the error is a quarter of that size, and elsewhere it is far smaller.
_JUMP = 0.1
_POINTS_AT_ONCE = 2**15  # limits the memory use of a placement that needs a row of coefficients for each point


class Anchors:
    """The image positions of a grid of output pixels that is dense enough for bilinear interpolation.

    `move` is a smooth function that returns (col, row) for map positions. It may return further values for each
    position, which are interpolated too. All these values are called terms.
    """

    def __init__(self, grid: Grid, move: Move, tolerance: float = TOLERANCE) -> None:
        to_map = AffinePlacement(grid.geotransform).to_map

        def exact(pixels: np.ndarray) -> np.ndarray:
            """Compute the exact terms (term, ...) of output pixels (2, ...)."""
            centres = pixels.reshape(2, -1).T + 0.5
            batches = np.array_split(centres, len(centres) // _POINTS_AT_ONCE + 1)
            positions = np.concatenate([move(to_map(batch)) for batch in batches])
            positions[:, :2] -= 0.5
            return positions.T.reshape(positions.shape[1], *pixels.shape[1:])

        step = _FIRST_STEP
        while (grid.width // step) * (grid.height // step) > _MOST_ANCHORS:
            step *= 2
        while True:
            anchors = np.indices((grid.height // step + 2, grid.width // step + 2))[::-1] * step
            lattice = exact(anchors)
            # Check the error at the centre of each cell and at the midpoints of two sides. At the centre alone, the
            # errors of a conformal mapping cancel out.
            corners = lattice[:, :-1, :-1], lattice[:, :-1, 1:], lattice[:, 1:, :-1], lattice[:, 1:, 1:]
            between = {(1, 1): sum(corners) / 4, (1, 0): sum(corners[:2]) / 2, (0, 1): sum(corners[::2]) / 2}
            misses = (
                exact(anchors[:, :-1, :-1] + np.reshape(halves, (2, 1, 1)) * step / 2) - interpolated
                for halves, interpolated in between.items()
            )
            error = np.max([np.abs(miss).max(axis=0) for miss in misses], axis=0)
            is_accurate = not (error > tolerance).any()
            has_fine_rim = np.isfinite(error).all() or step <= _RIM_STEP
            can_be_halved = step > 1 and 2 * anchors.size <= _MOST_ANCHORS
            if (is_accurate and has_fine_rim) or not can_be_halved:
                break
            step //= 2
        self._step = step
        self._lattice = lattice

        extent = np.maximum(np.abs(corners[0] - corners[3]), np.abs(corners[1] - corners[2])).max(axis=0)
        torn_cells = np.argwhere(error > np.maximum(_JUMP * extent, tolerance))[: _MOST_ANCHORS // step**2, ::-1]
        in_cell = np.indices((step, step) if len(torn_cells) else (0, 0)).reshape(2, 1, -1)
        self._torn_pixels = (torn_cells.T[..., None] * step + in_cell).reshape(2, -1)
        self._torn_positions = exact(self._torn_pixels) if len(torn_cells) else np.empty((len(lattice), 0))

    def positions(self, window: Window, origin: tuple[int, int]) -> np.ndarray:
        """Return the interpolated image position, and any further terms, of each pixel of an output window.

        The result is float32 (term, row, col). Col and row are counted from the centre of the image pixel `origin`,
        which keeps them small enough for float32.
        """
        step, count = self._step, len(self._lattice)
        offset = np.pad(origin, (0, count - 2))[:, None]
        first = window.col // step
        last = (window.col + window.width - 1) // step + 1
        # First interpolate down each column of anchors, for each row of the window.
        anchor_row, rows_below = np.divmod(np.arange(window.row, window.row + window.height), step)
        upper = self._lattice[:, anchor_row, first : last + 1]
        lower = self._lattice[:, anchor_row + 1, first : last + 1]
        on_columns = upper + (lower - upper) * (rows_below / step)[:, None]
        on_columns = (on_columns - offset[..., None]).astype(np.float32)
        # Then interpolate along the rows, through whole cells, as (term, row, cell, pixel of the cell).
        shares = np.arange(step, dtype=np.float32) / step
        in_cells = np.diff(on_columns)[..., None] * shares
        in_cells += on_columns[..., :-1, None]
        skipped = window.col - first * step
        positions = in_cells.reshape(count, window.height, -1)[..., skipped : skipped + window.width]
        (cols, rows), exact = self._torn_in(window)
        positions[:, rows, cols] = exact - offset
        return positions

    def source_of(self, window: Window) -> Window:
        """Return the window of the input image that an output window covers."""
        return pixels_around(self.extremes(window)[:2])

    def extremes(self, window: Window) -> np.ndarray:
        """Return the terms (term, n) at those pixels of an output window where they can have a minimum or maximum."""
        stops = np.meshgrid(self._stops(window.row, window.height), self._stops(window.col, window.width))
        terms = [ndimage.map_coordinates(term, stops, order=1).ravel() for term in self._lattice]
        return np.hstack([terms, self._torn_in(window)[1]])

    def _torn_in(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """Return the window's pixels (2, n) in cells with a discontinuity, and their exact image positions."""
        pixels = self._torn_pixels - np.reshape(window[:2], (2, 1))
        is_inside = ((pixels >= 0) & (pixels < np.reshape(window[2:], (2, 1)))).all(axis=0)
        return pixels[:, is_inside], self._torn_positions[:, is_inside]

    def _stops(self, start: int, count: int) -> np.ndarray:
        """Return the two ends of a range of pixels and the anchors in it, in units of the anchor spacing.

        An interpolated position can have its minimum or maximum only at these places.
        """
        anchors = np.arange(0, start + count, self._step).clip(start)
        return np.unique(np.r_[anchors, start + count - 1]) / self._step


def pixels_around(positions: np.ndarray) -> Window:
    """Return the window that contains all finite positions of an array (2, n), or an empty one if there are none."""
    known = positions[:, np.isfinite(positions).all(axis=0)].clip(-FAR, FAR)
    return Window.around([*known.min(axis=1), *(known.max(axis=1) + 1)]) if known.size else Window(0, 0, 0, 0)
