"""The anchor grid, which ties the output's pixels to the image (the 1980 report, chapter 7).

The placement is computed exactly only at the anchors, a lattice of output pixels, and bilinearly between them.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from arsim_core.base import FAR, AffinePlacement, Placement, Window
from arsim_core.rectification._grid import Grid

_TOLERANCE = 0.01  # pixels that the interpolation may be off: far below the error of any registration
_FIRST_STEP = 256  # output pixels between anchors: a power of 2, since it is halved until the tolerance is met
_RIM_STEP = 8  # output pixels between anchors where some have no place: the cells around those are lost
_MOST_ANCHORS = 2**21  # they take 32 MB
_POINTS_AT_ONCE = 2**15  # bounds the memory of a placement that needs a row of terms for each point


class Anchors:
    """The image positions of a lattice of output pixels, so close that straight lines between them do no harm.

    A position is (col, row), with the first pixel's centre at (0, 0).
    """

    def __init__(self, grid: Grid, placement: Placement) -> None:
        to_map = AffinePlacement(grid.geotransform).to_map

        def exact(cols: np.ndarray, rows: np.ndarray) -> np.ndarray:
            """The image positions (2, row, col) of these output pixels."""
            centres = np.stack(np.meshgrid(cols, rows), axis=-1).reshape(-1, 2) + 0.5
            batches = np.array_split(centres, len(centres) // _POINTS_AT_ONCE + 1)
            positions = np.concatenate([placement.to_pixels(to_map(batch)) for batch in batches]) - 0.5
            return positions.T.reshape(2, len(rows), len(cols))

        step = _FIRST_STEP
        while True:
            cols = np.arange(grid.width // step + 2) * step
            rows = np.arange(grid.height // step + 2) * step
            lattice = exact(cols, rows)
            # Checked in the middle of each cell, which is farthest from the anchors.
            interpolated = (lattice[:, 1:, 1:] + lattice[:, :-1, :-1] + lattice[:, 1:, :-1] + lattice[:, :-1, 1:]) / 4
            error = np.abs(exact(cols[:-1] + step / 2, rows[:-1] + step / 2) - interpolated)
            is_accurate = not (error > _TOLERANCE).any()
            has_fine_rim = np.isfinite(error).all() or step <= _RIM_STEP
            can_be_halved = step > 1 and 4 * len(cols) * len(rows) <= _MOST_ANCHORS
            if (is_accurate and has_fine_rim) or not can_be_halved:
                break
            step //= 2
        self._step = step
        self._lattice = lattice

    def positions(self, window: Window, origin: tuple[int, int]) -> np.ndarray:
        """The image's (col, row) under each pixel of an output window, as float32 (2, row, col).

        They are counted from the centre of the pixel `origin`, which keeps them small enough for float32.
        """
        step = self._step
        first = window.col // step
        last = (window.col + window.width - 1) // step + 1
        # First down each column of anchors, for each of the window's rows.
        anchor_row, rows_below = np.divmod(np.arange(window.row, window.row + window.height), step)
        upper = self._lattice[:, anchor_row, first : last + 1]
        lower = self._lattice[:, anchor_row + 1, first : last + 1]
        on_columns = upper + (lower - upper) * (rows_below / step)[:, None]
        on_columns = (on_columns - np.reshape(origin, (2, 1, 1))).astype(np.float32)
        # Then along the rows, through whole cells: (2, row, cell, pixel of the cell).
        shares = np.arange(step, dtype=np.float32) / step
        in_cells = np.diff(on_columns)[..., None] * shares
        in_cells += on_columns[..., :-1, None]
        skipped = window.col - first * step
        return in_cells.reshape(2, window.height, -1)[..., skipped : skipped + window.width]

    def source_of(self, window: Window) -> Window:
        """The image's pixels under an output window."""
        cols = self._stops(window.col, window.width)
        rows = self._stops(window.row, window.height)
        stops = np.meshgrid(rows, cols)
        positions = np.stack([ndimage.map_coordinates(axis, stops, order=1) for axis in self._lattice])
        known = positions[:, np.isfinite(positions).all(axis=0)].clip(-FAR, FAR)
        if not known.size:
            return Window(0, 0, 0, 0)
        return Window.around([*known.min(axis=1), *(known.max(axis=1) + 1)])

    def _stops(self, start: int, count: int) -> np.ndarray:
        """Where a position can be extreme in a range of pixels: at its ends and at the anchors. In steps."""
        anchors = np.arange(0, start + count, self._step).clip(start)
        return np.unique(np.r_[anchors, start + count - 1]) / self._step
