"""Where an image lies on ground that is not level."""

from __future__ import annotations

from collections.abc import Callable
from typing import Union

import numpy as np

from arsim_core.base import Bounds, Placement, bounds_around, lattice, rim
from arsim_core.terrain._terrain import Terrain

Heights = Union[float, np.ndarray]
"""In metres: one for all places, or one for each."""

_STEPS_DOWN = 8  # along a ray, to find the first ground that it meets and not one behind a ridge
_BISECTIONS = 12  # then a straight line between the last two is good to far below a millimetre
_RIM_POINTS = 256  # along each side of a box: rough ground frays its outline on the map


class TerrainPlacement(Placement):
    """A sensor's view of a terrain. `at_height` gives its placement of level ground, which is smooth.

    `height` is a usual one under the image. `posts` places the elevation model, if the map's CRS is not the image's.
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
        """In another CRS, into which `view` takes a placement."""
        return TerrainPlacement(
            lambda height: view(self.at_height(height)), self.terrain, self.height, view(self.posts)
        )

    def heights_at(self, xy: np.ndarray) -> np.ndarray:
        return self.terrain.at_posts(self.posts.to_pixels(xy))

    def to_pixels(self, xy: np.ndarray) -> np.ndarray:
        return self.at_height(self.heights_at(xy)).to_pixels(xy)

    def to_map(self, colrow: np.ndarray) -> np.ndarray:
        """Where each pixel's ray first meets the ground."""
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
    """As if the ground were level. Ask this one for a pixel's size or direction, which slopes distort."""
    return placement.at_height(placement.height) if isinstance(placement, TerrainPlacement) else placement
