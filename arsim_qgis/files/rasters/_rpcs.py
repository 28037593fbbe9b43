"""A satellite's sensor model as rational polynomial coefficients (RPCs), at one height or over terrain."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from arsim_core import ArsimError, Placement, Window
from arsim_core.base import lengths, unwrapped
from arsim_core.terrain import Elevation, Heights, Terrain, TerrainPlacement

# The terms in the order of the RPC00B standard: L is the longitude, P the latitude and H the height.
_TERMS = "1 L P H LP LH PH LL PP HH PLH LLL LPP LHH LLP PPP PHH LLH PPH HHH"
_POWERS = np.array([[term.count(axis) for term in _TERMS.split()] for axis in "LPH"])
_POLYNOMIALS = "SAMP_NUM_COEFF", "LINE_NUM_COEFF", "SAMP_DEN_COEFF", "LINE_DEN_COEFF"
_AXES = "LONG", "LAT", "HEIGHT", "SAMP", "LINE"

# Limits for Newton's method, which usually needs three steps: the most steps, the residual in pixels at which it stops,
# and the residual above which a position counts as not found.
_MOST_STEPS, _CONVERGED_PX, _LOST_PX = 20, 1e-7, 0.01
# The step for numerical derivatives, in the RPCs' normalised units.
_STEP = 1e-6
# The terrain that is read around the image, as a share of its longer side. It covers the usual search range and the
# relief displacement.
_TERRAIN_MARGIN = 0.4


@dataclass(frozen=True, eq=False)
class Rpcs(Placement):
    """A placement by RPCs, for level ground at `height`. Map positions are longitudes and latitudes in degrees.

    `geoid` is added to the height to make it a height above the ellipsoid.
    """

    coefficients: np.ndarray  # (term, polynomial)
    offset: np.ndarray  # for longitude, latitude, height, column and row; so is `scale`
    scale: np.ndarray
    height: Heights
    geoid: tuple[float, float, float] = (0, 0, 0)  # metres at the centre, and per unit of L and of P

    @classmethod
    def read(cls, metadata: Mapping[str, str], shown_as: str) -> Rpcs:
        """Parse GDAL's RPC metadata. The height is set to the scene's mean height."""
        try:
            terms = [metadata[name].split() for name in _POLYNOMIALS]
            coefficients = np.array(terms, float).reshape(4, _POWERS.shape[1])
            offset, scale = (
                np.array([metadata[f"{axis}_{kind}"].split()[0] for axis in _AXES], float) for kind in ("OFF", "SCALE")
            )
        except (KeyError, IndexError, ValueError):
            raise ArsimError(f"The RPCs of {shown_as} are incomplete or damaged.") from None
        return cls(coefficients.T, offset, np.where(scale, scale, 1), float(offset[2]))

    def at_height(self, height: Heights) -> Rpcs:
        return replace(self, height=height)

    def normalised(self, xy: np.ndarray) -> np.ndarray:
        """Convert longitudes and latitudes to the RPCs' normalised coordinates L and P."""
        return (unwrapped(np.asarray(xy, float), self.offset[0]) - self.offset[:2]) / self.scale[:2]

    def to_pixels(self, xy: np.ndarray) -> np.ndarray:
        return self._seen(self.normalised(xy))

    def to_map(self, colrow: np.ndarray) -> np.ndarray:
        place = np.zeros((len(colrow), 2))
        with np.errstate(all="ignore"):  # far outside the image the polynomials diverge
            for _ in range(_MOST_STEPS):
                seen = self._seen(place)
                miss = colrow - seen
                if not (lengths(miss) > _CONVERGED_PX).any():
                    break
                (a, c), (b, d) = ((self._seen(place + step) - seen).T / _STEP for step in _STEP * np.eye(2))
                across, down = miss.T
                place += np.column_stack([d * across - b * down, a * down - c * across]) / (a * d - b * c)[:, None]
        return np.where(lengths(miss)[:, None] < _LOST_PX, place * self.scale[:2] + self.offset[:2], np.nan)

    def _seen(self, place: np.ndarray) -> np.ndarray:
        """Return the pixel positions for normalised map positions."""
        height = (self.height + self.geoid[0] + place @ self.geoid[1:] - self.offset[2]) / self.scale[2]
        terms = np.ones((_POWERS.shape[1], len(place)))
        for axis, powers in zip((*place.T, height), _POWERS):
            terms *= np.stack([np.ones(len(axis)), axis, axis * axis, axis * axis * axis])[powers]
        values = terms.T @ self.coefficients
        # RPCs count from the centre of the first pixel, and a placement from its corner.
        return values[:, :2] / values[:, 2:] * self.scale[3:] + self.offset[3:] + 0.5


class RpcsOverTerrain(TerrainPlacement):
    """A placement by RPCs and an elevation model. The terrain is read on first use, and is not pickled."""

    def __init__(self, rpcs: Rpcs, elevation: Elevation, frame: Window) -> None:
        self.rpcs, self._elevation, self._frame = rpcs, elevation, frame
        self.at_height, self.height, self.posts = rpcs.at_height, float(rpcs.offset[2]), elevation.placement

    def __reduce__(self) -> tuple[type, tuple[Rpcs, Elevation, Window]]:
        return type(self), (self.rpcs, self._elevation, self._frame)

    @cached_property
    def terrain(self) -> Terrain:  # type: ignore[override]
        margin = int(_TERRAIN_MARGIN * max(self._frame.width, self._frame.height))
        return Terrain(self._elevation, self.rpcs, self._frame.grown(margin).bounds)
