"""Edge samples: the points of a reference at which an edge or a line should be visible in the image."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from arsim_core.base import renumbered, rows_of

# Room for the numbers of classes and references, so that they make one integer together with a feature id.
_CLASSES_PER_REFERENCE, _MOST_REFERENCES = 2**16, 16
# A feature with more level pixels of outline than this counts for less than its length.
_LONG_FEATURE = 64


class MapClass(NamedTuple):
    """The polygons or the lines of one layer. The two look different in an image, so each is a class."""

    layer: str
    is_region: bool
    title: str = ""  # for messages, if it is not a layer of the map

    def __str__(self) -> str:
        return self.title or f"{'polygons' if self.is_region else 'lines'} of {self.layer}"


def class_number(reference: int, index: int) -> int:
    """Return the number that a class of one reference has among the classes of all references."""
    return reference * _CLASSES_PER_REFERENCE + index


def reference_of(number: np.ndarray) -> np.ndarray:
    """Return the index of the reference that each class number belongs to."""
    return number // _CLASSES_PER_REFERENCE


@dataclass(frozen=True, eq=False)
class Samples:
    """Points with their normals, about one for each level pixel of outline. Make them with `of`."""

    nominal: np.ndarray  # (n, 2), in pixels of the full image
    normal: np.ndarray  # (n, 2), of length 1
    origin: np.ndarray  # (n, 2), from level pixels to the level's raster, which may be a stack of areas of interest
    weight: np.ndarray
    is_border: np.ndarray  # True on the edge between two areas, False on a line
    own_class: np.ndarray  # the number of the sample's class
    class_index: np.ndarray  # the number of the class that it is matched as: minor classes are pooled
    feature: np.ndarray  # the feature's id. The samples of one feature share their error of position.

    @classmethod
    def of(
        cls,
        nominal: np.ndarray,
        normal: np.ndarray,
        *,
        weight: ArrayLike = 1.0,
        is_border: ArrayLike = True,
        own_class: ArrayLike = 0,
        class_index: ArrayLike = 0,
        feature: ArrayLike = 0,
    ) -> Samples:
        """Make samples. Each option is one value for all, or one for each. Classes index `Overlay.classes`."""
        columns = [np.broadcast_to(one, len(nominal)) for one in (weight, is_border, own_class, class_index, feature)]
        return cls(nominal, normal, np.zeros((len(nominal), 2), np.int64), *columns)

    @classmethod
    def joined(cls, parts: Sequence[Samples]) -> Samples:
        parts = [cls.of(np.empty((0, 2)), np.empty((0, 2))), *parts]
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def __len__(self) -> int:
        return len(self.weight)

    def __getitem__(self, chosen: np.ndarray) -> Samples:
        return Samples(*rows_of((getattr(self, field.name) for field in fields(self)), chosen))

    def of_reference(self, reference: int) -> Samples:
        """Return an overlay's samples with class numbers that are unique among all references."""
        first = class_number(reference, 0)
        return replace(self, own_class=self.own_class + first, class_index=self.class_index + first)

    @property
    def reference(self) -> np.ndarray:
        """The index of each sample's reference."""
        return reference_of(self.class_index)

    @property
    def source(self) -> np.ndarray:
        """A number that is equal for the samples of one feature."""
        return self.feature * class_number(_MOST_REFERENCES, 0) + self.own_class

    @property
    def damped_weight(self) -> np.ndarray:
        """The weights, divided by the fourth root of a long feature's length, so that it cannot decide alone."""
        source = renumbered(self.source)
        length = np.bincount(source, self.weight)[source]
        return self.weight * (1 + length / _LONG_FEATURE) ** -0.25
