"""What a revision gives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

CONFIRMED, MISSING, HIDDEN, NEW = STATUSES = "confirmed", "missing", "hidden", "new"


@dataclass(frozen=True, eq=False)
class Changes:
    """Stretches of lines, or areas, a column to each property."""

    geometry: np.ndarray
    status: np.ndarray  # "confirmed", "missing", "hidden" or "new"
    confidence: np.ndarray  # in the status, from 0 to 1
    kind: np.ndarray  # "line", "building", "built-up area" or "area"
    layer: np.ndarray  # the class; a new object has the one whose look it shares
    feature: np.ndarray  # -1 for a new object

    @classmethod
    def of(
        cls,
        geometry: Any = (),
        status: Any = "",
        confidence: Any = 0,
        kind: Any = "",
        layer: Any = "",
        feature: Any = -1,
    ) -> Changes:
        shapes = np.array(geometry, object).reshape(-1)
        columns = zip((status, confidence, kind, layer, feature), (object, float, object, object, np.int64))
        return cls(shapes, *(np.broadcast_to(np.asarray(value, dtype), len(shapes)).copy() for value, dtype in columns))

    @classmethod
    def joined(cls, parts: Sequence[Changes]) -> Changes:
        return cls(
            *(np.concatenate([getattr(part, field.name) for part in (cls.of(), *parts)]) for field in fields(cls))
        )

    def __len__(self) -> int:
        return len(self.geometry)

    def __repr__(self) -> str:
        return f"<{', '.join(f'{(self.status == status).sum()} {status}' for status in STATUSES)}>"


@dataclass(frozen=True, eq=False)
class Revision:
    """All geometries are placed as the map is."""

    lines: Changes
    areas: Changes
    offset: tuple[float, float]  # how far, in pixels, the image shows the map from where its header puts it
