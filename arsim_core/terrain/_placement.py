"""The transform between the map and an image of uneven ground."""

from __future__ import annotations

from collections.abc import Callable
from typing import Union

import numpy as np

from arsim_core.base import Bounds, Placement, bounds_around, lattice, rim
from arsim_core.terrain._terrain import Terrain

Heights = Union[float, np.ndarray]
"""Heights in metres: one value for all positions, or one value for each."""

# A ray is tested in this many steps from the top, to find the first ground that it hits and not ground behind a ridge.
_STEPS_DOWN = 8
_BISECTIONS = 12  # after this many bisections, linear interpolation is accurate to far below a millimetre
_RIM_POINTS = 256  # points along each side of a box, whose outline on the map is ragged over rough ground


class TerrainPlacement(Placement):
    """A transform between the map and an image that includes the displacement by the terrain's relief.

    `at_height(h)` returns the smooth placement that holds for level ground at the height h. `height` is a typical
    height of the ground under the image. `posts` is the placement of the elevation model, and is needed only if the
    map's CRS differs from the image's.
    """

    def __init__(
        self,
        at_height: Callable[[Heights], Placement],
        terrain: Terrain,
        height: float,
        posts: Placement | None = None,
    ) -> None:
        self.at_height, self.terrain, self.height = at_height, terrain, height
        self.posts = posts or terrain.elevation.placement

    def seen_from(self, view: Callable[[Placement], Placement]) -> TerrainPlacement:
        """Return this placement in another CRS. `view` converts a placement into that CRS."""
        return TerrainPlacement(
            lambda height: view(self.at_height(height)), self.terrain, self.height, view(self.posts)
        )

    def heights_at(self, xy: np.ndarray) -> np.ndarray:
        return self.terrain.at_posts(self.posts.to_pixels(xy))

    def to_pixels(self, xy: np.ndarray) -> np.ndarray:
        return self.at_height(self.heights_at(xy)).to_pixels(xy)

    def to_map(self, colrow: np.ndarray) -> np.ndarray:
        """Return the map position at which each pixel's ray first hits the ground."""
        colrow = np.asarray(colrow, float)

        def clearance(height: np.ndarray) -> np.ndarray:
            return height - self.heights_at(self.at_height(height).to_map(colrow))

        levels = np.linspace(self.terrain.highest, self.terrain.lowest, _STEPS_DOWN + 1)
        is_underground = np.array([clearance(np.full(len(colrow), level)) <= 0 for level in levels[1:-1]])
        step = np.vstack([is_underground, np.ones(len(colrow), bool)]).argmax(axis=0)
        above, below = levels[step], levels[step + 1]
        for _ in range(_BISECTIONS):
            middle = (above + below) / 2
            is_clear = clearance(middle) > 0
            above, below = np.where(is_clear, middle, above), np.where(is_clear, below, middle)
        over, under = clearance(above), clearance(below)
        share = np.divide(over, over - under, out=np.zeros(len(colrow)), where=over > under).clip(0, 1)
        return self.at_height(above + share * (below - above)).to_map(colrow)

    def map_bounds(self, pixels: Bounds) -> Bounds:
        return bounds_around(self.to_map(np.vstack([lattice(pixels), rim(pixels, _RIM_POINTS)])))


def levelled(placement: Placement) -> Placement:
    """Return the placement for level ground at the typical height, without relief displacement.

    Use the result to measure a pixel's size or direction, because slopes distort both.
    """
    return placement.at_height(placement.height) if isinstance(placement, TerrainPlacement) else placement
