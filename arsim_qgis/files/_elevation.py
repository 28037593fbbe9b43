"""A raster file as an elevation model: its unit of height, its vertical datum, and its place in an image's CRS."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np
from osgeo import gdal, osr

from arsim_core import ArsimError, Image, Placement, Window
from arsim_core.base import Move, lattice, unwrapped
from arsim_core.terrain import Elevation, levelled
from arsim_qgis.files._gdal import checked, quiet, reprojection, spatial_reference
from arsim_qgis.files._rpcs import Rpcs, RpcsOverTerrain
from arsim_qgis.files._source import Source

VOIDS = (-np.inf, -32767.0), (-9999.0, -9999.0), (65535.0, 65535.0), (1e30, np.inf)
"""Ranges of values that elevation models use for no data, often without saying so."""

_METRES_IN = {
    r"m|met(er|re)s?": 1,
    r"dm|decimet(er|re)s?": 0.1,
    r"cm|centimet(er|re)s?": 0.01,
    r"mm|millimet(er|re)s?": 0.001,
    r"km|kilomet(er|re)s?": 1000,
    r"(international)?(ft|f(oo|ee)t)": 0.3048,
    r"us(survey)?(ft|f(oo|ee)t)|(ft|f(oo|ee)t)us": 1200 / 3937,
}
_ELLIPSOIDAL = "EPSG:4979"


@dataclass(frozen=True, eq=False)
class ElevationFile:
    """`raster` has the file's stored values, and its placement in `crs`, which may have a vertical part."""

    raster: Image
    crs: str
    scale: float  # takes a stored value to metres
    offset: float
    unit_note: str  # what was assumed of the unit, if anything

    @classmethod
    def of(cls, raster: Image, crs: str, source: Source) -> ElevationFile:
        with checked(f"read {source}"):
            dataset = source.open()
            band = dataset.GetRasterBand(1)
            if band.GetColorTable() or (dataset.RasterCount > 2 and band.DataType == gdal.GDT_Byte):
                raise ArsimError(f"{source} is a picture, not an elevation model. Choose a raster of heights.")
            metres, note = _unit(band.GetUnitType(), crs)
            return cls(raster, crs, metres * (band.GetScale() or 1), metres * (band.GetOffset() or 0), note)

    def under(self, placement: Placement, frame: Window, crs: str) -> Elevation:
        """For an image that lies about so, in `crs`. A model that states no CRS is taken to be in that."""
        places = levelled(placement).to_map(lattice(frame.bounds))
        known = places[np.isfinite(places).all(axis=1)]
        middle = known[len(known) // 2] if len(known) else np.zeros(2)
        posts = self.raster.placement
        if crs and self.crs:
            posts = _InCrs(self.raster, self.crs, crs, float(middle[0]))
        into_plane = _IntoPlane(crs or self.crs, middle)
        return Elevation(self.raster, posts, into_plane=into_plane, scale=self.scale, offset=self.offset)

    def seen_by(self, rpcs: Rpcs, frame: Window, crs: str) -> RpcsOverTerrain:
        return RpcsOverTerrain(replace(rpcs, geoid=self._geoid(rpcs, frame)), self.under(rpcs, frame, crs), frame)

    def notes(self, placement: Placement) -> list[str]:
        """What is assumed of it, under an image with this placement."""
        notes = [
            self.unit_note,
            "" if self.crs else "The elevation model states no CRS, so it is taken to be in the image's.",
        ]
        if isinstance(placement, RpcsOverTerrain):
            notes.append(self._datum_note(placement.rpcs.geoid[0]))
        return [note for note in notes if note]

    def _datum_note(self, geoid: float) -> str:
        datum = _whole_crs(self.crs).GetAttrValue("VERT_CS") if self.crs else None
        if geoid:
            return (
                f"RPCs need heights above the ellipsoid. The elevation model's vertical datum is {datum}, so "
                f"{geoid:+.1f} m was added to them."
            )
        cause = (
            f"The geoid grid for its vertical datum, {datum}, is not installed"
            if datum
            else "It states no vertical datum"
        )
        return (
            f"RPCs need heights above the ellipsoid, and the elevation model's are taken as such. {cause}. Heights "
            "above the geoid differ by a near constant, which shifts the image, and the control points correct that."
        )

    def _geoid(self, rpcs: Rpcs, frame: Window) -> tuple[float, float, float]:
        """The plane through its vertical datum's heights above the ellipsoid; 0 where PROJ does not know them."""
        if not self.crs or not _whole_crs(self.crs).IsCompound():
            return 0, 0, 0
        degrees = rpcs.to_map(lattice(frame.bounds))
        own = reprojection(spatial_reference(_ELLIPSOIDAL), spatial_reference(self.crs))(degrees)
        try:
            with quiet():
                lift = osr.CoordinateTransformation(_whole_crs(self.crs), _whole_crs(_ELLIPSOIDAL))
                heights = np.array(lift.TransformPoints(np.pad(own, ((0, 0), (0, 1))).tolist()))[:, 2]
        except (RuntimeError, TypeError):
            return 0, 0, 0
        if not np.isfinite(heights).all():
            return 0, 0, 0
        terms = np.column_stack([np.ones(len(degrees)), rpcs.normalised(degrees)])
        return tuple(np.linalg.lstsq(terms, heights, rcond=None)[0].tolist())


def _unit(stated: str, crs: str) -> tuple[float, str]:
    """In metres, and a note: the band's, or else the vertical CRS's, or else that of a projected one."""
    word = re.sub("[^a-z]", "", stated.lower())
    for pattern, metres in _METRES_IN.items():
        if re.fullmatch(pattern, word):
            return metres, ""
    system = _whole_crs(crs) if crs else None
    if system and system.IsCompound():
        return system.GetTargetLinearUnits("VERT_CS"), ""
    if system and system.IsProjected() and system.GetLinearUnits() != 1:
        name = system.GetLinearUnitsName()
        return (
            system.GetLinearUnits(),
            f"The elevation model states no unit of height, so that of its CRS is taken: {name}.",
        )
    return 1, ""


def _whole_crs(crs: str) -> osr.SpatialReference:
    system = osr.SpatialReference()
    system.SetFromUserInput(crs)
    system.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return system


class _InCrs(Placement):
    """The placement of a raster in the CRS `own`, as seen from the CRS `other`, around x = `middle` in that."""

    def __init__(self, raster: Image, own: str, other: str, middle: float) -> None:
        self._arguments, self._placement = (raster, own, other, middle), raster.placement
        systems = spatial_reference(own), spatial_reference(other)
        centre = raster.placement.to_map(np.array([[raster.frame.width, raster.frame.height]]) / 2)[0, 0]
        self._longitudes = [x if system.IsGeographic() else None for system, x in zip(systems, (centre, middle))]
        self._out: Move = np.asarray
        self._back: Move = np.asarray
        if not systems[0].IsSame(systems[1]):
            with checked("bring the elevation model into the image's CRS"):
                self._out, self._back = reprojection(*systems), reprojection(*systems[::-1])

    def __reduce__(self) -> tuple[type, tuple[Image, str, str, float]]:
        return type(self), self._arguments

    def to_pixels(self, xy: np.ndarray) -> np.ndarray:
        return self._placement.to_pixels(unwrapped(self._back(np.asarray(xy, float)), self._longitudes[0]))

    def to_map(self, colrow: np.ndarray) -> np.ndarray:
        return unwrapped(self._out(self._placement.to_map(colrow)), self._longitudes[1])


@dataclass(frozen=True, eq=False)
class _IntoPlane:
    """From a CRS into metres east and north, on the plane that touches the Earth at `middle`."""

    crs: str
    middle: np.ndarray

    def __call__(self, xy: np.ndarray) -> np.ndarray:
        system = spatial_reference(self.crs) if self.crs else None
        if system is None or not (system.IsProjected() or system.IsGeographic()):
            return xy * (system.GetLinearUnits() if system else 1)
        plane = system.CloneGeogCS()
        ((longitude, latitude),) = reprojection(system, plane)(self.middle[None]) * np.degrees(plane.GetAngularUnits())
        plane.SetStereographic(latitude, longitude, 1, 0, 0)
        return reprojection(system, plane)(xy)
