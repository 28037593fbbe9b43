"""What a method of recognition is given, and what it gives. All is in the image's pixels."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from arsim_core.matching import Alignment, Chip
from arsim_core.objects import transformed

REACH = 3
"""How many pixels a pattern may depart from the object: the rough location's error, and one more."""

EDGE_WEIGHT = 1.5
"""The usual weight of a region's edges beside its mask correlation, when it is located: their peak is the sharper."""


class Settings(NamedTuple):
    """The user's choices within the methods."""

    measure: str  # SHIFT's
    cost: str  # LINDET's
    heuristic: str


@dataclass(frozen=True, eq=False)
class Target:
    """An object within a pixel or two of its place."""

    geometry: shapely.Geometry
    chip: Chip
    alignment: Alignment  # of the geometry to the chip's edges
    settings: Settings

    @property
    def is_line(self) -> bool:
        return self.chip.width > 0

    @cached_property
    def aligned(self) -> shapely.Geometry:
        return transformed(self.geometry, self.alignment)

    @cached_property
    def is_whole(self) -> bool:
        """Whether all of it can be seen."""
        chip = self.chip
        return shapely.box(*chip.window.bounds).contains(self.geometry) and bool(chip.valid[chip.cover > 0].all())


class Detection(NamedTuple):
    outline: shapely.Geometry  # as the image shows it
    similarity: float  # to the object, from 0 to 1
    centre: np.ndarray | None = None  # a region's centre of gravity, if the method measures it


@dataclass(frozen=True)
class Recognizer:
    name: str
    detect: Callable[[Target], Detection]  # a module's function, so that it pickles
    least_similarity: float  # below it, the pattern is not the object. Each method has its own measure of that.
    for_regions: bool = True
    for_lines: bool = True
    edge_weight: float | None = EDGE_WEIGHT  # None locates regions by their edges alone
