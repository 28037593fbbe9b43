"""What a revision gives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

CONFIRMED, MISSING, HIDDEN, NEW = STATUSES = "confirmed", "missing", "hidden", "new"
BUILDING, BUILT_UP_AREA = "building", "built-up area"


@dataclass(frozen=True, eq=False)
class Changes:
    """Stretches of lines, or areas, a column to each property."""

    geometry: np.ndarray
    status: np.ndarray  # "confirmed", "missing", "hidden" or "new"
    confidence: np.ndarray  # the probability that the status is true of the ground
    kind: np.ndarray  # "line", "building", "built-up area" or "area"
    layer: np.ndarray  # the class; a new object has the one whose appearance it shares
    feature: np.ndarray  # -1 for a new object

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
        """Each property is one value for all geometries, or one for each."""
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
    """All geometries are placed as the map is."""

    lines: Changes
    areas: Changes
    # How far, in pixels, the image's centre shows the map from where its georeferencing puts it. NaN if not measured.
    offset: tuple[float, float]
    unjudged: tuple[str, ...] = ()  # the classes that do not show in the image. They have no changes.
