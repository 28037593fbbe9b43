"""A raster file as an elevation model: its unit of height, its vertical datum, and its position in an image's CRS."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np
from osgeo import gdal, osr

from arsim_core import ArsimError, Image, Placement, Window
from arsim_core.base import lattice
from arsim_core.terrain import Elevation, levelled
from arsim_qgis.files.base import Source, checked, quiet
from arsim_qgis.files.crs import (
    in_degrees,
    is_on_a_globe,
    metres_per_unit,
    move_by_gdal,
    stereographic,
    whole_crs,
)
from arsim_qgis.files.rasters._in_crs import InCrs
from arsim_qgis.files.rasters._rpcs import Rpcs, RpcsOverTerrain

VOIDS = (-np.inf, -32767.0), (-9999.0, -9999.0), (65535.0, 65535.0), (1e30, np.inf)
"""The ranges of values that elevation models use for nodata, often without declaring it."""

# The length of each unit of height in metres, by a pattern for the unit's name.
_METRES_IN = {
    r"m|met(er|re)s?": 1,
    r"dm|decimet(er|re)s?": 0.1,
    r"cm|centimet(er|re)s?": 0.01,
    r"mm|millimet(er|re)s?": 0.001,
    r"km|kilomet(er|re)s?": 1000,
    r"(international)?(ft|f(oo|ee)t)": 0.3048,
    r"us(survey)?(ft|f(oo|ee)t)|(ft|f(oo|ee)t)us": 1200 / 3937,
}
# WGS 84 with heights above the ellipsoid, which RPCs use.
_ELLIPSOIDAL = "EPSG:4979"


@dataclass(frozen=True, eq=False)
class ElevationFile:
    """An elevation model in a raster file.

    `raster` holds the stored values, and is georeferenced in `crs`, which may have a vertical part.
    """

    raster: Image
    crs: str
    scale: float  # the height in metres is the stored value times `scale`, plus `offset`
    offset: float
    unit_note: str  # a sentence for the user if the unit had to be assumed, and otherwise ""

    @classmethod
    def of(cls, raster: Image, crs: str, source: Source) -> ElevationFile:
        """Read the unit, scale and offset of the heights. Raise an `ArsimError` if the raster is a colour image."""
        with checked(f"read {source}"):
            dataset = source.open()
            band = dataset.GetRasterBand(1)
            if band.GetColorTable() or (dataset.RasterCount > 2 and band.DataType == gdal.GDT_Byte):
                raise ArsimError(f"{source} is a picture, not an elevation model. Choose a raster of heights.")
            metres, note = _unit(band.GetUnitType(), crs)
            return cls(raster, crs, metres * (band.GetScale() or 1), metres * (band.GetOffset() or 0), note)

    def under(self, placement: Placement, frame: Window, crs: str) -> Elevation:
        """Return the heights in metres, georeferenced in `crs`, for an image with about this placement.

        An elevation model without a CRS is assumed to be in `crs`.
        """
        places = levelled(placement).to_map(lattice(frame.bounds))
        known = places[np.isfinite(places).all(axis=1)]
        middle = known[len(known) // 2] if len(known) else np.zeros(2)
        posts = self.raster.placement
        if crs and self.crs:
            posts = InCrs(self.raster, self.crs, crs, float(middle[0]))
        into_plane = _IntoPlane(crs or self.crs, middle)
        return Elevation(self.raster, posts, into_plane=into_plane, scale=self.scale, offset=self.offset)

    def seen_by(self, rpcs: Rpcs, frame: Window, crs: str) -> RpcsOverTerrain:
        """Return the placement that combines an image's RPCs with these heights."""
        return RpcsOverTerrain(replace(rpcs, geoid=self._geoid(rpcs, frame)), self.under(rpcs, frame, crs), frame)

    def notes(self, placement: Placement) -> list[str]:
        """Return sentences for the user about what is assumed of the heights under an image with this placement."""
        notes = [
            self.unit_note,
            "" if self.crs else "The elevation model states no CRS, so the image's CRS is assumed.",
        ]
        if isinstance(placement, RpcsOverTerrain):
            notes.append(self._datum_note(placement.rpcs.geoid[0]))
        return [note for note in notes if note]

    def _datum_note(self, geoid: float) -> str:
        datum = whole_crs(self.crs).GetAttrValue("VERT_CS") if self.crs else None
        if geoid:
            return (
                f"RPCs need heights above the ellipsoid. The elevation model's vertical datum is {datum}, so "
                f"{geoid:+.1f} m was added to its heights."
            )
        cause = (
            f"The geoid grid for its vertical datum, {datum}, is not installed"
            if datum
            else "It states no vertical datum"
        )
        return (
            f"RPCs need heights above the ellipsoid, and the elevation model is assumed to hold those. {cause}. If it "
            "holds heights above the geoid, the image shifts by a nearly constant amount, and the fit corrects that."
        )

    def _geoid(self, rpcs: Rpcs, frame: Window) -> tuple[float, float, float]:
        """Return the height of the vertical datum above the ellipsoid, as the three terms of `Rpcs.geoid`.

        The terms describe a plane that is fitted over the image. They are 0 if PROJ does not know the datum's heights.
        """
        if not self.crs or not whole_crs(self.crs).IsCompound():
            return 0, 0, 0
        degrees = rpcs.to_map(lattice(frame.bounds))
        own = move_by_gdal(_ELLIPSOIDAL, self.crs)(degrees)
        try:
            with quiet():
                lift = osr.CoordinateTransformation(whole_crs(self.crs), whole_crs(_ELLIPSOIDAL))
                heights = np.array(lift.TransformPoints(np.pad(own, ((0, 0), (0, 1))).tolist()))[:, 2]
        except (RuntimeError, TypeError):
            return 0, 0, 0
        if not np.isfinite(heights).all():
            return 0, 0, 0
        terms = np.column_stack([np.ones(len(degrees)), rpcs.normalised(degrees)])
        return tuple(np.linalg.lstsq(terms, heights, rcond=None)[0].tolist())


def _unit(stated: str, crs: str) -> tuple[float, str]:
    """Return the unit of height in metres, and a sentence for the user if it had to be assumed.

    The unit that the band states comes first, then that of the vertical CRS, then that of a projected CRS, and then
    metres.
    """
    word = re.sub("[^a-z]", "", stated.lower())
    for pattern, metres in _METRES_IN.items():
        if re.fullmatch(pattern, word):
            return metres, ""
    system = whole_crs(crs) if crs else None
    if system and system.IsCompound():
        return system.GetTargetLinearUnits("VERT_CS"), ""
    if system and system.IsProjected() and system.GetLinearUnits() != 1:
        name = system.GetLinearUnitsName()
        return (
            system.GetLinearUnits(),
            f"The elevation model states no unit of height, so the unit of its CRS is assumed: {name}.",
        )
    return 1, ""


@dataclass(frozen=True, eq=False)
class _IntoPlane:
    """The conversion from a CRS to metres east and north, on the plane that touches the Earth at `middle`."""

    crs: str
    middle: np.ndarray

    def __call__(self, xy: np.ndarray) -> np.ndarray:
        if not is_on_a_globe(self.crs):
            return xy * metres_per_unit(self.crs)
        ((longitude, latitude),) = in_degrees(self.crs, self.middle[None])
        return move_by_gdal(self.crs, stereographic(self.crs, longitude, latitude, "Tangent plane"))(xy)
