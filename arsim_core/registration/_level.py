"""The image and the map at one level of the pyramid."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from arsim_core.base import EPSILON, Window, Workers, lengths, renumbered, rows_of
from arsim_core.matching import (
    Features,
    OrientationField,
    Template,
    blank_surfaces,
    blended_surfaces,
    field_surfaces,
    outline_surfaces,
    region_polarity,
    shading_surfaces,
)
from arsim_core.models import Warp
from arsim_core.objects import mask, scaled
from arsim_core.registration._limits import SURFACE_RADIUS
from arsim_core.terrain import Relief

SHADING = -1
"""The class index of the terrain's shading."""

_MOST_CLASSES = 4096  # only so that a class and a feature id make one number
_LONG_FEATURE = 64  # level pixels of outline, beyond which a feature counts less than its length
_ENOUGH_SAMPLES = 24_000  # more cost time, and no longer lower the error
_MOST_STRIDE = 6  # with wider gaps between its samples, a small object would have none

# Below either, a finer level may show more: the map's whole length, and that of its usual object, in level pixels.
_SLIGHT_MAP, _SMALL_OBJECT = 1500, 12
_SPECK, _NEARLY_ALL = 6, 0.8  # an object with less outline is narrower than the filters; and a share of the map


@dataclass(frozen=True, eq=False)
class MapSamples:
    """Edge samples of the map, one for each level pixel of outline."""

    nominal: np.ndarray  # (n, 2), in the image's own pixels
    normal: np.ndarray  # (n, 2)
    weight: np.ndarray
    is_border: np.ndarray
    class_index: np.ndarray  # the class that it is matched as, among those that the scene has met
    own_class: np.ndarray  # the same, except in a pool of minor classes
    feature: np.ndarray  # the feature's id in its layer
    origin: np.ndarray  # (n, 2): where the level's pixel (0, 0) would be in the part of the raster that shows it

    @classmethod
    def of_shading(cls, nominal: np.ndarray, normal: np.ndarray, origin: tuple[int, int]) -> MapSamples:
        """One feature: its samples share the error of the elevation model."""
        count = len(nominal)
        return cls(
            nominal=nominal,
            normal=normal,
            weight=np.ones(count),
            is_border=np.zeros(count, bool),
            class_index=np.full(count, SHADING),
            own_class=np.full(count, SHADING),
            feature=np.zeros(count, np.int64),
            origin=np.tile(origin, (count, 1)),
        )

    @classmethod
    def joined(cls, parts: Sequence[MapSamples]) -> MapSamples:
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def __len__(self) -> int:
        return len(self.weight)

    def __getitem__(self, chosen: np.ndarray) -> MapSamples:
        return MapSamples(*rows_of((getattr(self, field.name) for field in fields(self)), chosen))

    @property
    def is_shading(self) -> np.ndarray:
        return self.class_index == SHADING

    @property
    def source(self) -> np.ndarray:
        """Equal for the samples of one feature."""
        return self.feature * _MOST_CLASSES + self.own_class - SHADING

    @property
    def damped_weight(self) -> np.ndarray:
        """With long features damped by the fourth root of their length, so that a misplaced one cannot win alone."""
        source = renumbered(self.source)
        length = np.bincount(source, self.weight)[source]
        return self.weight * (1 + length / _LONG_FEATURE) ** -0.25


@dataclass(frozen=True, eq=False)
class Level:
    """Its raster is the whole image reduced `factor` times, or areas of interest from that, one below the other."""

    factor: int
    features: Features
    samples: MapSamples
    regions: Mapping[int, np.ndarray] | None  # each class's polygons in nominal pixels; None for areas of interest
    frame: Window  # the image's own
    map_origin: np.ndarray  # in nominal pixels. Cells start there, so that a shifted image gets the same pieces.
    workers: Workers
    tries: float  # how many distinct placements the search may try at this level
    relief: Relief | None  # where that may displace the samples
    is_photograph: bool = False  # whether a sweep has placed it, so that it is not stretched, but may be tilted
    share: float = 1  # of the usual areas of interest that it holds
    has_wide_lines: bool = False  # whether the plain match takes lines for corridors

    @property
    def is_whole(self) -> bool:
        return self.regions is not None

    @property
    def blurs_objects(self) -> bool:
        """Whether the map is so slight here, or its objects so small, that a finer level may show more."""
        samples = self.samples
        return samples.weight.sum() < _SLIGHT_MAP or len(samples) < _SMALL_OBJECT * len(np.unique(samples.source))

    @property
    def speck_outline(self) -> float | None:
        """The usual object's, in level pixels, if nearly all the map is specks. Those match the flank of their blot."""
        source = renumbered(self.samples.source)
        outline = np.bincount(source)[source]
        return float(np.median(outline)) if len(outline) and np.quantile(outline, _NEARLY_ALL) < _SPECK else None

    def template(self, samples: MapSamples, warp: Warp, piece: np.ndarray, weight: np.ndarray) -> Template:
        """The samples where `warp` puts them in the raster."""
        normal = samples.normal @ np.linalg.inv(warp.jacobian_at(samples.nominal.mean(axis=0)))
        normal /= np.maximum(lengths(normal), EPSILON)[:, None]
        return Template(self._positions(samples, warp), normal, weight, samples.is_border, piece, piece.max() + 1)

    def surfaces(self, samples: MapSamples, template: Template, radius: int) -> np.ndarray:
        """The plain match of the samples' template."""
        is_wide = self.has_wide_lines & ~samples.is_border & ~samples.is_shading
        surfaces = outline_surfaces(self.features, template[~samples.is_shading & ~is_wide], radius)
        if is_wide.any():
            surfaces += field_surfaces(self.features, self.features.corridors, template[is_wide], radius)
        if samples.is_shading.any():
            surfaces += field_surfaces(self.features, self.features.brightness, template[samples.is_shading], radius)
        return surfaces

    def blended(
        self, template: Template, piece_class: np.ndarray, radius: int, *, subpixel: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each piece's match by the cues that show its class best, and the strength of that class."""
        surfaces, strength = blank_surfaces(template.count, radius), np.zeros(template.count)
        of_map = piece_class != SHADING
        if of_map.any():
            surfaces[of_map], strength[of_map] = blended_surfaces(
                self.features,
                template.chosen_pieces(of_map),
                piece_class[of_map],
                radius,
                subpixel=subpixel,
            )
        if not of_map.all():
            surfaces[~of_map], strength[~of_map] = shading_surfaces(
                self.features, template.chosen_pieces(~of_map), radius, subpixel=subpixel
            )
        return surfaces, strength

    def grouped(self, samples: MapSamples, template: Template, group: np.ndarray) -> np.ndarray:
        """A wide surface for each group of the samples, about its mean. A class counts by how well it shows."""
        count = group.max() + 1
        keys, piece = np.unique(samples.class_index * count + group, return_inverse=True)
        template, piece_class = replace(template, piece=piece, count=len(keys)), keys // count
        surfaces, strength = self.blended(template, piece_class, SURFACE_RADIUS, subpixel=False)
        heights = expected_heights(template, piece_class, strength + EPSILON)
        total = np.tensordot((keys % count == np.arange(count)[:, None]) * heights, surfaces, 1)
        return total - total.mean(axis=(1, 2), keepdims=True)

    def visible(self, warp: Warp, enough: int = _ENOUGH_SAMPLES) -> MapSamples:
        """The samples that `warp` puts on data, thinned out where there are more than needed."""
        on_data = self.features.on_data(self._positions(self.samples, warp))
        is_shading = self.samples.is_shading  # thinned when it was made
        stride = min((on_data & ~is_shading).sum() // enough + 1, _MOST_STRIDE)
        return self.samples[on_data & (is_shading | (np.arange(len(on_data)) % stride == 0))]

    @cached_property
    def polarities(self) -> dict[int, OrientationField]:
        """A signed field for each class of large regions, such as land in the sea."""
        found = {}
        for class_index, polygons in (self.regions or {}).items():
            inside = mask(scaled(polygons, 1 / self.factor), self.features.frame)
            if field := region_polarity(self.features.appearance, inside):
                found[class_index] = field
        return found

    def _positions(self, samples: MapSamples, warp: Warp) -> np.ndarray:
        return warp.interpolated(samples.nominal) / self.factor + samples.origin


def expected_heights(template: Template, piece_class: np.ndarray, strength: np.ndarray) -> np.ndarray:
    """Each piece's share in the strength of its class, if all show alike. In standard deviations."""
    squared_signal, own = template.sums() ** 2 / (template.sums(template.weight) + EPSILON), renumbered(piece_class)
    return strength * np.sqrt(squared_signal / (np.bincount(own, squared_signal)[own] + EPSILON))
