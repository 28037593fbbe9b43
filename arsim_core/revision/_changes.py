"""The records that hold the result of a map revision."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

CONFIRMED, MISSING, HIDDEN, NEW = STATUSES = "confirmed", "missing", "hidden", "new"
BUILDING, BUILT_UP_AREA = "building", "built-up area"


@dataclass(frozen=True, eq=False)
class Changes:
    """A table of line stretches or areas, each with the status that the revision gave it.

    Each attribute is an array with one entry per geometry.
    """

    geometry: np.ndarray
    status: np.ndarray  # "confirmed", "missing", "hidden" or "new"
    confidence: np.ndarray  # probability that the status is correct on the ground
    kind: np.ndarray  # "line", "building", "built-up area" or "area"
    layer: np.ndarray  # name of the class; a new object gets the class that it looks like
    feature: np.ndarray  # id of the mapped feature; -1 for a new object

    @classmethod
    def of(
        cls,
        geometry: ArrayLike = (),
        status: ArrayLike = "",
        confidence: ArrayLike = 0,
        kind: ArrayLike = "",
        layer: ArrayLike = "",
        feature: ArrayLike = -1,
    ) -> Changes:
        """Build a table of changes. Each attribute may be a single value for all geometries, or one per geometry."""
        shapes = np.array(geometry, object).reshape(-1)

        def column(values: ArrayLike, dtype: type) -> np.ndarray:
            return np.broadcast_to(np.asarray(values, dtype), len(shapes)).copy()

        return cls(
            geometry=shapes,
            status=column(status, object),
            confidence=column(confidence, float),
            kind=column(kind, object),
            layer=column(layer, object),
            feature=column(feature, np.int64),
        )

    @classmethod
    def joined(cls, parts: Sequence[Changes]) -> Changes:
        parts = [cls.of(), *parts]
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def __len__(self) -> int:
        return len(self.geometry)

    def __getitem__(self, chosen: np.ndarray) -> Changes:
        return Changes(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def __repr__(self) -> str:
        counts = (f"{(self.status == status).sum()} {status}" for status in STATUSES)
        return f"<{', '.join(counts)}>"


@dataclass(frozen=True, eq=False)
class Revision:
    """The result of revising a map from an image. All geometries are in map coordinates, aligned with the map."""

    lines: Changes
    areas: Changes
    # The offset (right, down) in pixels at the image's centre, from where the georeferencing predicts the map's
    # features to where they are visible. NaN if it could not be measured.
    offset: tuple[float, float]
    unjudged: tuple[str, ...] = ()  # classes that are not visible in the image, and so have no changes
