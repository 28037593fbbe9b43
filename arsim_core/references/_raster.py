"""A raster as a reference, such as an orthophoto or a basemap. Its edges are matched as the borders of a map are."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np

from arsim_core.base import FAR, Bounds, Placement, Window
from arsim_core.image import Image, Patch
from arsim_core.matching import Features, OrientationField, Template, edge_surfaces
from arsim_core.references._fields import CELLS, FINEST, ImageField, ReferenceField
from arsim_core.references._outline_cue import direction_field, image_field
from arsim_core.references._raster_edges import Edges, RasterView, Tracing
from arsim_core.references._reference import Cue, Drawing, Overlay, Reference
from arsim_core.references._samples import MapClass, Samples
from arsim_core.references._scene import Scene
from arsim_core.terrain import levelled

RASTER_LAYER = "reference raster"
"""The layer name of the control points that come from a reference raster."""

# The raster's pixel may be this many level pixels wide. The image has other edges than a still coarser raster.
_COARSEST_PIXEL = 1.6
_COARSEST_PIXEL_IN_SWEEP = 1  # in cells
# The shorter side of the level of the first vote, in pixels: the least that can work, and the least that loses nothing.
_LEAST_SIDE, _GOOD_SIDE = 32, 80
# A whole level has at most this many samples. More cost time, and hardly lower the error.
_MOST_SAMPLES = 150_000
# The samples in a square of this many level pixels count as one feature: an orthophoto's own error varies slowly.
_FEATURE_SIDE = 96
_FEATURES_IN_ROW = 2**15  # room for the numbers of these squares


class RasterReference(Reference):
    """An image with a trusted position, whose placement is in the CRS of the result."""

    name = "the reference raster"

    def __init__(self, raster: Image) -> None:
        self.raster = raster

    def over(self, scene: Scene) -> Overlay:
        return _RasterOverlay(self, scene)

    def cue(self, placement: Placement, area: Bounds) -> Cue | None:
        view = RasterView.of(self.raster, levelled(placement), area)
        return None if view.window.is_empty else Cue(_image_edges, CELLS * view.pixel)

    def drawings(self, grid: Callable[[int], Placement], tiles: list[Window]) -> Iterator[Drawing | None]:
        for tile in tiles:
            view = RasterView.of(self.raster, levelled(grid(1)), tile.bounds)
            tracings = view.tracings(1 / FINEST) if view.pixel <= _COARSEST_PIXEL_IN_SWEEP else []
            yield partial(_edge_field, tracings, tile) if tracings else None


def _image_edges(patch: Patch) -> ImageField:
    """Find the image's edges at about the resolution of the raster's. At another one, it would have other edges."""
    factor = int(np.clip(round(np.sqrt(patch.valid.size) / (CELLS * FINEST)), 1, min(patch.valid.shape)))
    coarse = image_field(1, patch.reduced(factor))
    under = np.ix_(*(np.arange(side).clip(max=side - side % factor - 1) // factor for side in patch.valid.shape))
    return ImageField(coarse.values[under], coarse.valid[under], coarse.turns)


def _edge_field(tracings: list[Tracing], tile: Window) -> ReferenceField:
    return direction_field(*Edges.joined([tracing.edges() for tracing in tracings]), tile)


class _RasterOverlay(Overlay):
    classes = (MapClass(RASTER_LAYER, is_region=True, title=f"edges of the {RASTER_LAYER}"),)
    cue_count = 2  # the edges, and their brighter side
    most_stride = 12  # it has no small objects that wide gaps would lose
    is_dense = True
    peak_bias = 0.025  # planted shifts between two bands of a real scene are recovered to this

    def __init__(self, reference: RasterReference, scene: Scene) -> None:
        super().__init__(reference, scene)
        self._raster = reference.raster
        self._view = RasterView.of(self._raster, scene.image.placement, scene.domain.bounds)
        self._whole: dict[int, Samples] = {}

    def samples(self, factor: int, area: Bounds | None = None) -> Samples:
        if area:
            return self._traced(RasterView.of(self._raster, self.scene.image.placement, area), factor)
        if factor not in self._whole:
            self._whole[factor] = self._traced(self._view, factor)
        return self._whole[factor]

    @cached_property
    def extent(self) -> Window:
        if self._view.window.is_empty:
            return Window(0, 0, 0, 0)
        bounds = self.scene.image.placement.pixel_bounds(self._raster.placement.map_bounds(self._view.window.bounds))
        return Window.around(np.clip(bounds, -FAR, FAR).tolist()).clipped(self.scene.domain)

    def resolves(self, factor: int) -> bool:
        return self._view.pixel <= _COARSEST_PIXEL * factor

    def vote_factors(self, top: int) -> list[int]:
        """Start a level above a map's. Two images agree best in their large shapes, and that vote is far quicker."""
        side = min(self.scene.frame[2:])
        factor = 2 * top if side >= 2 * top * _GOOD_SIDE else top
        while side >= 2 * factor * _LEAST_SIDE and not self.resolves(factor):
            factor *= 2
        return super().vote_factors(factor)

    def signed_fields(self, features: Features, factor: int) -> dict[int, OrientationField]:
        return {0: features.brightness}

    def blended_surfaces(
        self, features: Features, template: Template, piece_class: np.ndarray, radius: int, *, subpixel: bool
    ) -> tuple[np.ndarray, float]:
        return edge_surfaces(features, template, radius, subpixel=subpixel)

    def _traced(self, view: RasterView, factor: int) -> Samples:
        tracings = view.tracings(factor, most=_MOST_SAMPLES, is_exact=factor == 1)
        edges = Edges.joined(list(self.scene.workers.map(Tracing.edges, tracings)))
        square = ((edges.position - self.scene.grid_origin) // (_FEATURE_SIDE * factor)).astype(np.int64)
        feature = square % _FEATURES_IN_ROW @ (1, _FEATURES_IN_ROW)
        return Samples.of(edges.position, edges.normal, weight=edges.weight, feature=feature)
