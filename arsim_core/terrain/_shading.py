"""The edges that a terrain's shading would show, under a sun from any side (after Horn and Bachman, 1978)."""

from __future__ import annotations

import numpy as np

from arsim_core.base import Bounds, lengths
from arsim_core.terrain._relief import Relief

_SUN_HEIGHT = np.radians(40)  # a usual one: another changes the edges' contrast, and hardly their place
_EDGE_SHARE = 1 / 3  # of the sites: those where the shading changes most
_LEAST_STEP = 0.01  # of the brightness, across a site: less than this no image shows
_STENCIL = np.indices((3, 3)).reshape(2, -1).T - 1


class Shading:
    """The slopes around up to `most` sites, in a box of the relief's positions, as pixels of size `pixel` see them."""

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
        self._slopes = _gradient(heights) / (arm * relief.pixel_size)  # of the four cells around each

    def edges(self, sun: float) -> tuple[np.ndarray, np.ndarray]:
        """Their positions, and their normals towards the brighter side. `sun` is an angle from the rows' direction."""
        facing = -self._slopes @ (np.cos(sun), np.sin(sun))
        lit = (np.sin(_SUN_HEIGHT) + np.cos(_SUN_HEIGHT) * facing) / np.hypot(1, lengths(self._slopes))  # by Lambert
        steps = _gradient(lit)[0, 0]
        size = lengths(steps)
        is_edge = size > max(np.quantile(size, 1 - _EDGE_SHARE) if len(size) else 0, _LEAST_STEP)
        return self._sites[is_edge], steps[is_edge] / size[is_edge, None]


def _gradient(values: np.ndarray) -> np.ndarray:
    """In the middle of each cell of (col, row, site), with its two terms on a last axis."""
    across, down = np.diff(values, axis=0), np.diff(values, axis=1)
    return np.stack([across[:, 1:] + across[:, :-1], down[1:] + down[:-1]], axis=-1) / 2
