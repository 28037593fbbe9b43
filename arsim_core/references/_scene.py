"""The image's side of a registration: its pixels at each resolution, and the ground under it."""

from __future__ import annotations

import numpy as np

from arsim_core.base import Window, Workers
from arsim_core.image import Image, Pyramid, placed_at, reduction
from arsim_core.matching import Features
from arsim_core.models import scaled_placement
from arsim_core.references._kinds import ImageKind
from arsim_core.terrain import Relief

# A level of up to this many pixels is read whole. Its features then take about 300 MB.
_WHOLE_PIXELS = 2**22


class Scene:
    """An image at its approximate position. `domain` is the window of nominal positions that it may really cover.

    The scene works with `pixels` if they are given: the same image, reduced by a whole factor to its real resolution.
    All its lengths are then in those pixels, and `reduction` converts them into pixels of the user's image.
    """

    def __init__(
        self, image: Image, kind: ImageKind, domain: Window, workers: Workers, pixels: Image | None = None
    ) -> None:
        self.reduction = reduction(image, pixels or image)
        if pixels:
            image = placed_at(pixels, scaled_placement(image.placement, 1 / self.reduction), image.elevation)
        self.image, self.frame, self.kind, self.domain, self.workers = image, image.frame, kind, domain, workers
        self.relief = Relief.under(image, domain.bounds)
        self.relief_for_models = self.relief and self.relief.for_models  # None if RPCs have applied it already
        self.pyramid = Pyramid(image, _WHOLE_PIXELS, workers)
        # Grids of cells start at the origin of the CRS, so that a shifted image gets the same cells.
        self.grid_origin = np.nan_to_num(image.placement.to_pixels(np.zeros((1, 2)))[0], posinf=0, neginf=0)
        self._features: dict[int, Features] = {}

    @property
    def is_large(self) -> bool:
        """True if only areas of interest are read at full resolution."""
        return not self.pyramid.holds(1)

    @property
    def is_huge(self) -> bool:
        """True if reading the whole image, or all of the map around it, would be most of the work."""
        return not self.pyramid.holds(2)

    def features(self, factor: int) -> Features:
        """Return the features of the whole image, reduced `factor` times."""
        if factor not in self._features:
            self._features[factor] = Features(self.pyramid.level(factor), self.workers)
        return self._features[factor]
