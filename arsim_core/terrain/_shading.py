"""Prediction of the edges in a terrain's shading, for any direction of the sun (after Horn and Bachman, 1978)."""

from __future__ import annotations

import numpy as np

from arsim_core.base import Bounds, lengths
from arsim_core.terrain._relief import Relief

# A typical elevation of the sun. Another one changes the contrast of the edges, but hardly their position.
_SUN_HEIGHT = np.radians(40)
_EDGE_SHARE = 1 / 3  # this share of the sample points, where the shading changes most, count as edges
# A smaller change of brightness across a sample point, on a scale of 0 to 1, is not visible in any image.
_LEAST_STEP = 0.01
_STENCIL = np.indices((3, 3)).reshape(2, -1).T - 1


class Shading:
    """The terrain's slopes on a grid of sample points, from which edges in the shading are predicted.

    The grid has up to `most` points, and covers a `box` of the relief's nominal positions. The slopes are smoothed to
    the scale of `pixel` image pixels.
    """

    def __init__(self, relief: Relief, box: Bounds, pixel: int, most: int) -> None:
        terrain, (left, top, right, bottom) = relief.terrain, box
        step = max(pixel, np.sqrt((right - left) * (bottom - top) / most))
        axes = np.arange(left + step / 2, right, step), np.arange(top + step / 2, bottom, step)
        sites = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
        arm = max(pixel, terrain.held_spacing)
        posts = relief.posts((sites + arm * _STENCIL[:, None]).reshape(-1, 2))
        is_covered = terrain.covers(posts).reshape(len(_STENCIL), -1).all(axis=0)
        heights = terrain.smoothed_at(posts, arm).reshape(3, 3, -1)[..., is_covered]
        self._sites = sites[is_covered]
        self._slopes = _gradient(heights) / (arm * relief.pixel_size)  # in the four cells around each sample point

    def edges(self, sun: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the positions of the shading's edges, and their unit normals, which point to the brighter side.

        `sun` is the direction of the sun in radians, measured from the direction of the image's rows.
        """
        facing = -self._slopes @ (np.cos(sun), np.sin(sun))
        # The brightness of a matte surface, by Lambert's law.
        lit = (np.sin(_SUN_HEIGHT) + np.cos(_SUN_HEIGHT) * facing) / np.hypot(1, lengths(self._slopes))
        steps = _gradient(lit)[0, 0]
        size = lengths(steps)
        is_edge = size > max(np.quantile(size, 1 - _EDGE_SHARE) if len(size) else 0, _LEAST_STEP)
        return self._sites[is_edge], steps[is_edge] / size[is_edge, None]


def _gradient(values: np.ndarray) -> np.ndarray:
    """Return the gradient at the centre of each cell of an array (col, row, point), on a new last axis."""
    across, down = np.diff(values, axis=0), np.diff(values, axis=1)
    return np.stack([across[:, 1:] + across[:, :-1], down[1:] + down[:-1]], axis=-1) / 2
