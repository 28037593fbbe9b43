"""The anchor grid, which ties the output's pixels to the image (the 1980 report, chapter 7).

The placement is computed exactly only at the anchors, a lattice of output pixels, and bilinearly between them.
Where it jumps, as at the seam of an image of the whole globe, it is computed for each pixel.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from arsim_core.base import FAR, AffinePlacement, Move, Window
from arsim_core.rectification._grid import Grid

TOLERANCE = 0.01
"""Pixels that the interpolation may be off: far below the error of any registration."""

_FIRST_STEP = 256  # output pixels between anchors: a power of 2, since it is halved until the tolerance is met
_RIM_STEP = 8  # output pixels between anchors where some have no place: the cells around those are lost
_MOST_ANCHORS = 2**21  # they take 32 MB
_JUMP = 0.1  # of a cell's extent in the image: across a jump the middle is off by a quarter of it, and else by far less
_POINTS_AT_ONCE = 2**15  # bounds the memory of a placement that needs a row of terms for each point


class Anchors:
    """The positions of a lattice of output pixels, so close that straight lines between them do no harm.

    `move` gives (col, row) for places on the map, or more terms, which `positions` then gives too. It must be smooth.
    """

    def __init__(self, grid: Grid, move: Move, tolerance: float = TOLERANCE) -> None:
        to_map = AffinePlacement(grid.geotransform).to_map

        def exact(pixels: np.ndarray) -> np.ndarray:
            """The terms (term, ...) of output pixels (2, ...)."""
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
            # Checked in the middle of each cell and of two sides. In the middle alone, a conformal map's errors cancel.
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
        """The terms of each pixel of an output window, as float32 (term, row, col).

        Col and row are counted from the centre of the pixel `origin`, which keeps them small enough for float32.
        """
        step, count = self._step, len(self._lattice)
        offset = np.pad(origin, (0, count - 2))[:, None]
        first = window.col // step
        last = (window.col + window.width - 1) // step + 1
        # First down each column of anchors, for each of the window's rows.
        anchor_row, rows_below = np.divmod(np.arange(window.row, window.row + window.height), step)
        upper = self._lattice[:, anchor_row, first : last + 1]
        lower = self._lattice[:, anchor_row + 1, first : last + 1]
        on_columns = upper + (lower - upper) * (rows_below / step)[:, None]
        on_columns = (on_columns - offset[..., None]).astype(np.float32)
        # Then along the rows, through whole cells: (term, row, cell, pixel of the cell).
        shares = np.arange(step, dtype=np.float32) / step
        in_cells = np.diff(on_columns)[..., None] * shares
        in_cells += on_columns[..., :-1, None]
        skipped = window.col - first * step
        positions = in_cells.reshape(count, window.height, -1)[..., skipped : skipped + window.width]
        (cols, rows), exact = self._torn_in(window)
        positions[:, rows, cols] = exact - offset
        return positions

    def source_of(self, window: Window) -> Window:
        """The pixels under an output window."""
        return pixels_around(self.extremes(window)[:2])

    def extremes(self, window: Window) -> np.ndarray:
        """The terms (term, n) of those of its pixels at which they can be least or greatest."""
        stops = np.meshgrid(self._stops(window.row, window.height), self._stops(window.col, window.width))
        terms = [ndimage.map_coordinates(term, stops, order=1).ravel() for term in self._lattice]
        return np.hstack([terms, self._torn_in(window)[1]])

    def _torn_in(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """The window's own pixels (2, n) in cells with a jump, and their image positions."""
        pixels = self._torn_pixels - np.reshape(window[:2], (2, 1))
        is_inside = ((pixels >= 0) & (pixels < np.reshape(window[2:], (2, 1)))).all(axis=0)
        return pixels[:, is_inside], self._torn_positions[:, is_inside]

    def _stops(self, start: int, count: int) -> np.ndarray:
        """Where a position can be extreme in a range of pixels: at its ends and at the anchors. In steps."""
        anchors = np.arange(0, start + count, self._step).clip(start)
        return np.unique(np.r_[anchors, start + count - 1]) / self._step


def pixels_around(positions: np.ndarray) -> Window:
    """From positions (2, n), of which some may be unknown."""
    known = positions[:, np.isfinite(positions).all(axis=0)].clip(-FAR, FAR)
    return Window.around([*known.min(axis=1), *(known.max(axis=1) + 1)]) if known.size else Window(0, 0, 0, 0)
