"""Control points, which recognition and the search produce and to which a model is fitted."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import ArrayLike

from arsim_core.base._errors import ArsimError

_MOST_POINTS = 100_000  # far more than any model needs, and still few enough to read and fit in seconds
# A point constrains only one direction if its variance along one axis is this many times the variance across it.
_ELONGATED = 12


def free_axes(covariance: np.ndarray) -> np.ndarray:
    """Return for each control point the unit direction in which its position is undetermined.

    A point on a straight road, for example, is undetermined along the road. A point that is determined in both
    directions gets a zero vector.
    """
    variances, axes = np.linalg.eigh(covariance)
    return axes[:, :, 1] * (variances[:, 1:] > _ELONGATED * variances[:, :1])


def check_point_count(count: int) -> None:
    """Raise `ArsimError` if there are too many control points. Call this before reading or fitting them."""
    if count > _MOST_POINTS:
        raise ArsimError(f"At most {_MOST_POINTS:,} control points can be used, but there are {count:,}. Use fewer.")


@dataclass(frozen=True, eq=False)
class ControlPoints:
    """A table of control points, each of which pairs a map position with an image position.

    Each attribute is an array with one entry for each point. Create the table with `ControlPoints.of`.
    """

    xy: np.ndarray  # (n, 2): the position on the map, in the image's CRS
    colrow: np.ndarray  # (n, 2): the position in the image; the first pixel's corner is (0, 0)
    covariance: np.ndarray  # (n, 2, 2): the covariance of `colrow`, in square pixels
    layer: np.ndarray  # the class of the map object that the point comes from
    feature: np.ndarray  # the feature id of that object, or -1
    score: np.ndarray  # how well the object matched: higher is better, NaN is unknown
    residual: np.ndarray  # (n, 2): `colrow` minus the fitted position, in pixels; NaN before a fit
    reason: np.ndarray  # why the point was rejected; "" if it was not
    height: np.ndarray  # the ground's height in metres; NaN if it is unknown
    # The last four columns hold what a search has learned, so that `fit` gives the same result from saved points.
    model: np.ndarray  # the geometric model of that result; "" for a point that no search has used
    kind: np.ndarray  # the value of the image's `ImageKind`, or ""
    extra_error: np.ndarray  # the RMS error here that the residuals do not show, in pixels; NaN if it is unknown
    refused: np.ndarray  # the cause of the refusal, if the point is from a refused match; otherwise ""

    @classmethod
    def of(
        cls,
        xy: ArrayLike,
        colrow: ArrayLike,
        *,
        covariance: ArrayLike = ((1.0, 0.0), (0.0, 1.0)),
        layer: ArrayLike = "",
        feature: ArrayLike = -1,
        score: ArrayLike = np.nan,
        residual: ArrayLike = np.nan,
        reason: ArrayLike = "",
        height: ArrayLike = np.nan,
        model: ArrayLike = "",
        kind: ArrayLike = "",
        extra_error: ArrayLike = np.nan,
        refused: ArrayLike = "",
    ) -> ControlPoints:
        """Create control points from map positions `xy` and image positions `colrow`.

        Each optional argument is either one value for all points, or one value for each point.
        """
        xy = np.array(xy, float).reshape(-1, 2)
        colrow = np.array(colrow, float).reshape(-1, 2)
        if len(xy) != len(colrow):
            raise ArsimError(f"There are {len(xy)} map positions but {len(colrow)} image positions. They must pair up.")

        def column(values: ArrayLike, dtype: type, *shape: int) -> np.ndarray:
            return np.broadcast_to(np.asarray(values, dtype), (len(xy), *shape)).copy()

        return cls(
            xy=xy,
            colrow=colrow,
            covariance=column(covariance, float, 2, 2),
            layer=column(layer, object),
            feature=column(feature, np.int64),
            score=column(score, float),
            residual=column(residual, float, 2),
            reason=column(reason, object),
            height=column(height, float),
            model=column(model, object),
            kind=column(kind, object),
            extra_error=column(extra_error, float),
            refused=column(refused, object),
        )

    @classmethod
    def joined(cls, parts: Sequence[ControlPoints]) -> ControlPoints:
        """Concatenate several tables of control points, keeping their order."""
        parts = [cls.of([], []), *parts]
        columns = [np.concatenate([getattr(part, column.name) for part in parts]) for column in fields(cls)]
        return cls(*columns)

    def refused_for(self, cause: str) -> ControlPoints:
        """Return the points marked as those of a match that was refused."""
        return replace(self, refused=np.full(len(self), cause, object))

    @property
    def used(self) -> np.ndarray:
        """A mask of the points that were not rejected."""
        return np.asarray(self.reason == "", bool)

    def __len__(self) -> int:
        return len(self.xy)

    def __getitem__(self, chosen: np.ndarray | slice) -> ControlPoints:
        return ControlPoints(*(getattr(self, column.name)[chosen] for column in fields(self)))

    def __repr__(self) -> str:
        return f"<{len(self)} control points, {self.used.sum()} used>"
