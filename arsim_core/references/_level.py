"""The image and its references at one resolution, and the score surfaces between them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from arsim_core.base import EPSILON, lengths, renumbered
from arsim_core.matching import Features, OrientationField, Template, blank_surfaces, field_surfaces
from arsim_core.models import Warp
from arsim_core.references._reference import Overlay
from arsim_core.references._samples import MapClass, Samples, class_number, reference_of
from arsim_core.references._scene import Scene

# The geometry of a score surface, in level pixels.

PEAK_RADIUS = 1.5
"""The height of a peak is the best of the nine scores within this distance."""

SAME_PLACEMENT = 2.5
"""Two solutions that are closer together than this, about the width of a peak, count as the same."""

SIDELOBE_RADIUS = 4
"""Beyond this distance from a peak, its slopes have died away."""

SURFACE_RADIUS = 20
"""A wide surface of this radius holds about 1,600 false placements, and reveals a pattern that repeats within it."""

# More samples than this cost time, and do not lower the error.
_ENOUGH_SAMPLES = 24_000


@dataclass(frozen=True, eq=False)
class Level:
    """The image reduced `factor` times, with the samples of all overlays.

    The raster in `features` is the whole image if `is_whole`. Otherwise it is a stack of areas of interest.
    """

    scene: Scene
    overlays: Sequence[Overlay]
    factor: int
    features: Features
    samples: Samples
    is_whole: bool
    share: float = 1  # the share of the usual number of areas of interest that it holds

    @property
    def pixel(self) -> int:
        """The side of a level pixel, in pixels of the user's image. Messages give lengths in those."""
        return self.factor * self.scene.reduction

    @property
    def peak_bias(self) -> float:
        """The error that all matches may share, in pixels of the scene. It does not average out."""
        return max(overlay.peak_bias for overlay in self.overlays) * self.factor

    @property
    def classes(self) -> dict[int, MapClass]:
        """The classes of all overlays, by the numbers that the samples use."""
        return {
            class_number(reference, index): own
            for reference, overlay in enumerate(self.overlays)
            for index, own in enumerate(overlay.classes)
        }

    def visible(self, warp: Warp, enough: int = _ENOUGH_SAMPLES) -> Samples:
        """Return the samples that `warp` puts on valid pixels, thinned to about `enough` for each reference."""
        samples, stride = self.samples, np.ones(len(self.samples), int)
        on_data = self.features.on_data(self._positions(samples, warp))
        for overlay, is_own in self._by_overlay(samples.class_index):
            stride[is_own] = min(on_data[is_own].sum() // enough + 1, overlay.most_stride)
        return samples[on_data & (np.arange(len(samples)) % stride == 0)]

    def template(self, samples: Samples, warp: Warp, piece: np.ndarray, weight: np.ndarray) -> Template:
        """Return the samples at the positions in the raster where `warp` puts them, grouped in pieces."""
        normal = samples.normal @ np.linalg.inv(warp.jacobian_at(samples.nominal.mean(axis=0)))
        normal /= np.maximum(lengths(normal), EPSILON)[:, None]
        return Template(self._positions(samples, warp), normal, weight, samples.is_border, piece, piece.max() + 1)

    def plain_surfaces(self, samples: Samples, template: Template, radius: int, *, signed: bool = False) -> np.ndarray:
        """Return a quick score surface for each piece. With `signed`, the side of a border counts too."""
        surfaces = blank_surfaces(template.count, radius)
        for overlay, is_own in self._by_overlay(samples.class_index):
            surfaces += overlay.plain_surfaces(self.features, template[is_own], radius)
        for number, field in self._signed_fields.items() if signed and self.is_whole else ():
            surfaces += field_surfaces(self.features, field, template[samples.class_index == number], radius)
        return surfaces

    def blended_surfaces(
        self, template: Template, piece_class: np.ndarray, radius: int, *, subpixel: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each piece's score surface by the best cues for its class, and the strength of that class."""
        surfaces, strength = blank_surfaces(template.count, radius), np.zeros(template.count)
        for overlay, is_own in self._by_overlay(piece_class):
            surfaces[is_own], strength[is_own] = overlay.blended_surfaces(
                self.features, template.chosen_pieces(is_own), piece_class[is_own], radius, subpixel=subpixel
            )
        return surfaces, strength

    def group_surfaces(self, samples: Samples, template: Template, group: np.ndarray) -> np.ndarray:
        """Return a wide score surface with mean 0 for each group of samples. Classes are weighted by their strength."""
        count = group.max() + 1
        keys, piece = np.unique(samples.class_index * count + group, return_inverse=True)
        template, piece_class = replace(template, piece=piece, count=len(keys)), keys // count
        surfaces, strength = self.blended_surfaces(template, piece_class, SURFACE_RADIUS, subpixel=False)
        heights = expected_heights(template, piece_class, strength + EPSILON)
        total = np.tensordot((keys % count == np.arange(count)[:, None]) * heights, surfaces, 1)
        return total - total.mean(axis=(1, 2), keepdims=True)

    @cached_property
    def _signed_fields(self) -> dict[int, OrientationField]:
        return {
            class_number(reference, index): field
            for reference, overlay in enumerate(self.overlays)
            for index, field in overlay.signed_fields(self.features, self.factor).items()
        }

    def _by_overlay(self, classes: np.ndarray) -> Iterator[tuple[Overlay, np.ndarray]]:
        """Yield each overlay that has some of the class numbers, with a mask of those."""
        reference = reference_of(classes)
        for index, overlay in enumerate(self.overlays):
            if (is_own := reference == index).any():
                yield overlay, is_own

    def _positions(self, samples: Samples, warp: Warp) -> np.ndarray:
        return warp.interpolated(samples.nominal) / self.factor + samples.origin


def expected_heights(template: Template, piece_class: np.ndarray, strength: np.ndarray) -> np.ndarray:
    """Return each piece's expected peak height, in standard deviations, if its class is equally visible all over."""
    squared_signal, own = template.sums() ** 2 / (template.sums(template.weight) + EPSILON), renumbered(piece_class)
    return strength * np.sqrt(squared_signal / (np.bincount(own, squared_signal)[own] + EPSILON))
