"""What the registration needs from a reference. To add a kind of reference, subclass `Reference` and `Overlay`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from arsim_core.base import Bounds, Placement, Window
from arsim_core.image import Patch
from arsim_core.matching import Features, OrientationField, Template, blended_surfaces, outline_surfaces
from arsim_core.references._fields import ImageField, ReferenceField
from arsim_core.references._samples import MapClass, Samples
from arsim_core.references._scene import Scene

Drawing = Callable[[], ReferenceField]
"""A task that draws one tile of a reference for the sweep. It holds the data that it needs, and can be pickled."""

AreaField = dict[int, list[np.ndarray]]
"""One tile of a reference for the area cue: for each subdivision and each class, its drawings (width, row, col)."""

AreaDrawing = Callable[[], AreaField]
"""The same as a `Drawing`, for the area cue."""


class Cue(NamedTuple):
    """How the sweep compares an image with one reference. Lengths are in the units of the plane that is swept."""

    of_image: Callable[[Patch], ImageField]  # makes the field that is correlated with the reference's drawings
    smallest_image: float  # an image with a shorter side would show too little of the reference
    object_size: float = np.inf  # the size of the reference's typical object
    has_unknown_phase: bool = False  # True if the two fields differ by an unknown complex factor of length 1
    has_areas: bool = False  # True if the reference has `area_drawings` too


class Reference(ABC):
    """Data with a trusted position, in the CRS of the result."""

    name: str  # for messages, such as "the map"

    @abstractmethod
    def over(self, scene: Scene) -> Overlay:
        """Return the reference in the nominal pixels of a scene."""

    def cue(self, placement: Placement, area: Bounds) -> Cue | None:
        """Return the cue for a sweep of an area of the placement's pixels, or None if there is nothing to sweep."""
        return None

    def drawings(self, grid: Callable[[int], Placement], tiles: list[Window]) -> Iterator[Drawing | None]:
        """Yield a drawing for each of some neighbouring tiles of a sweep, or None for a tile that is empty.

        The tiles are in cells. `grid(n)` is the placement of a grid with n pixels along the side of each cell.
        """
        return (None for _ in tiles)

    def area_drawings(self, grid: Callable[[int], Placement], tiles: list[Window]) -> Iterator[AreaDrawing | None]:
        """Yield drawings as `drawings` does, but for the area cue."""
        return (None for _ in tiles)


class Overlay(ABC):
    """A reference laid over one scene. By default its samples are matched with the image's edges and ridges."""

    classes: Sequence[MapClass]  # the classes that its samples refer to
    cue_count = 3  # the number of cues that `blended_surfaces` blends. More make the test against chance stricter.
    most_stride = 6  # one in so many samples is enough. With wider gaps, a small object would have none.
    peak_bias = 0.05  # in level pixels: the bias of interpolated peaks. Similar outlines share it.
    is_dense = False  # True if it has edges everywhere, and other ones at each level, as an image has

    def __init__(self, reference: Reference, scene: Scene) -> None:
        self.reference, self.scene = reference, scene

    @abstractmethod
    def samples(self, factor: int, area: Bounds | None = None) -> Samples:
        """Return the samples for a level, in an area of nominal pixels. The default area is the scene's domain."""

    @property
    def extent(self) -> Window:
        """The part of the scene's domain that the reference covers."""
        return self.scene.domain

    @property
    def why_not_found(self) -> str:
        """A sentence for the user, if no match with this reference was found."""
        return f"No convincing match was found: too little of {self.reference.name} is visible in the image."

    def resolves(self, factor: int) -> bool:
        """Return True if the reference is detailed enough for the image reduced `factor` times."""
        return True

    def vote_factors(self, top: int) -> list[int]:
        """Return the factors of the levels at which a vote may find it, the likeliest first. `top` is the usual one."""
        factors = top, 2 * top, *(top >> step for step in range(1, top.bit_length()))
        return list(filter(self.resolves, factors))

    @property
    def variants(self) -> Sequence[Overlay]:
        """The forms that a vote must try, if the reference's appearance depends on an unknown, such as the sun."""
        return [self]

    def best_variant(self, heights: np.ndarray) -> Overlay:
        """Return the form to refine, given the height of the best vote for each of the `variants`."""
        return self.variants[int(heights.argmax())]

    def plain_surfaces(self, features: Features, template: Template, radius: int) -> np.ndarray:
        """Return a score surface for each piece, by one quick cue and to a whole pixel."""
        return outline_surfaces(features, template, radius)

    def signed_fields(self, features: Features, factor: int) -> dict[int, OrientationField]:
        """Return fields for some classes that tell the two sides of a border apart. They may be slow to learn."""
        return {}

    def blended_surfaces(
        self, features: Features, template: Template, piece_class: np.ndarray, radius: int, *, subpixel: bool
    ) -> tuple[np.ndarray, np.ndarray | float]:
        """Return each piece's score surface by the best cues, and the strength of its class, in units of the noise."""
        return blended_surfaces(features, template, piece_class, radius, subpixel=subpixel)
