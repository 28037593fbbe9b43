"""The shading of an elevation model as a reference: hills are bright on the side that faces the sun."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial

import numpy as np

from arsim_core.base import Bounds, Placement, Window
from arsim_core.image import ArrayImage, Image, placed_at
from arsim_core.matching import Features, Template, field_surfaces, shading_surfaces
from arsim_core.references._fields import FINEST
from arsim_core.references._reference import Cue, Drawing, Overlay, Reference
from arsim_core.references._samples import MapClass, Samples
from arsim_core.references._scene import Scene
from arsim_core.references._slope_cue import brightness_field, slope_field
from arsim_core.terrain import NoCover, Relief, Shading

SHADING_LAYER = "terrain shading"
"""The layer name of the control points that come from the shading."""

# Posts are the pixels of the elevation model. With wider spacing than this, its shading has no sharp edges.
_COARSEST_POSTS = 3  # in level pixels
_COARSEST_POSTS_IN_SWEEP = 1  # in cells
# The image must have this many posts along its side for a sweep, and this many level pixels for a vote.
_LEAST_POSTS, _LEAST_SIDE = 40, 32
# The slopes are computed at this many sites, which gives about as many samples as a detailed map has.
_SITES, _SITES_IN_AREA = 120_000, 3000
# The directions of the sun that a vote tries. The nearest gives at least cos 30°, or 87 %, of the true score.
_SUNS = np.radians(np.arange(0, 360, 60))
# Cast shadows and the elevation model's own offset move all shading alike. Real images gave 0.17 to 0.22 posts.
_BIAS = 0.2


def shading_bias(relief: Relief) -> float:
    """Return the error that all control points from the shading share, in pixels."""
    return _BIAS * relief.terrain.held_spacing


class TerrainShading(Reference):
    """The shading of the image's own elevation model, under a sun whose direction is not known."""

    name = "the terrain shading"

    def __init__(self, elevation: Image) -> None:
        self._elevation = elevation

    def over(self, scene: Scene) -> Overlay:
        return _ShadingOverlay(self, scene, scene.relief or Relief(scene.image, self._elevation, scene.domain.bounds))

    def cue(self, placement: Placement, area: Bounds) -> Cue:
        step = placement.to_map(np.reshape(area, (2, 2)).mean(axis=0) + np.array([(0, 0), (1, 0)]))
        first, second = self._elevation.placement.to_pixels(step)
        return Cue(brightness_field, _LEAST_POSTS / float(np.hypot(*(second - first))), has_unknown_phase=True)

    def drawings(self, grid: Callable[[int], Placement], tiles: list[Window]) -> Iterator[Drawing | None]:
        blank = placed_at(ArrayImage(np.zeros((1, 1))), grid(FINEST), self._elevation)
        for window in (tile.enlarged(FINEST) for tile in tiles):
            try:
                relief = Relief.under(blank, window.bounds)
            except NoCover:
                relief = None
            is_coarse = relief and relief.terrain.held_spacing > _COARSEST_POSTS_IN_SWEEP * FINEST
            yield partial(slope_field, relief, window) if relief and not is_coarse else None


class _ShadingOverlay(Overlay):
    """The shading under one sun, whose direction is an angle from that of the image's rows."""

    classes = (MapClass(SHADING_LAYER, is_region=True),)
    cue_count = most_stride = 1

    def __init__(self, reference: Reference, scene: Scene, relief: Relief) -> None:
        super().__init__(reference, scene)
        self._relief, self._sun = relief, 0.0
        self._slopes: dict[int, Shading] = {}  # of the whole domain, by factor. All suns share them.

    def samples(self, factor: int, area: Bounds | None = None) -> Samples:
        if not area and factor not in self._slopes:
            self._slopes[factor] = Shading(self._relief, self._relief.box, factor, _SITES)
        slopes = Shading(self._relief, area, factor, _SITES_IN_AREA) if area else self._slopes[factor]
        places, normals = slopes.edges(self._sun)
        return Samples.of(self._relief.displaced(places), normals)

    @property
    def why_not_found(self) -> str:
        return "No convincing match was found: the image shows no shading that fits the elevation model."

    def resolves(self, factor: int) -> bool:
        return self._relief.terrain.held_spacing <= _COARSEST_POSTS * factor

    def vote_factors(self, top: int) -> list[int]:
        """Return one coarse level: hills are large, and there their height displaces them by only a pixel or two."""
        factor = 2 * top
        while min(self.scene.frame[2:]) >= _LEAST_SIDE * factor and not self.resolves(factor):
            factor *= 2
        return [factor] if self.resolves(factor) else []

    @cached_property
    def variants(self) -> Sequence[Overlay]:
        return [self._lit_from(sun) for sun in _SUNS]

    def best_variant(self, heights: np.ndarray) -> Overlay:
        """Interpolate the sun's direction: the score falls with the cosine of its error."""
        best = int(heights.argmax())
        before, height, after = heights.take([best - 1, best, best + 1], mode="wrap")
        return self._lit_from(float(_SUNS[best] + np.arctan2(after - before, 2 * np.sin(_SUNS[1]) * height)))

    def plain_surfaces(self, features: Features, template: Template, radius: int) -> np.ndarray:
        return field_surfaces(features, features.brightness, template, radius)

    def blended_surfaces(
        self, features: Features, template: Template, piece_class: np.ndarray, radius: int, *, subpixel: bool
    ) -> tuple[np.ndarray, float]:
        return shading_surfaces(features, template, radius, subpixel=subpixel)

    def _lit_from(self, sun: float) -> Overlay:
        lit = _ShadingOverlay(self.reference, self.scene, self._relief)
        lit._sun, lit._slopes = sun, self._slopes
        return lit
