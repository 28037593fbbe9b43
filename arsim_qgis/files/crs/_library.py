"""GDAL as the library with which the engine chooses a conformal CRS. Inside QGIS, pyproj must not be used."""

from __future__ import annotations

from functools import partial

from arsim_core.geodata import CrsLibrary, GlobeCrs, Reproject
from arsim_qgis.files.crs._reprojection import in_degrees
from arsim_qgis.files.crs._systems import is_on_a_globe, spatial_reference


def crs_library(move: Reproject) -> CrsLibrary:
    """Return the library that parses and builds CRSs with GDAL, and reprojects with `move`."""
    return CrsLibrary(move, _describe, stereographic)


def _describe(crs: str) -> GlobeCrs | None:
    if not is_on_a_globe(crs):
        return None
    system = spatial_reference(crs)
    unit = system.GetLinearUnits() if system.IsProjected() else None
    return GlobeCrs(system.ExportToWkt(), unit, system.GetSemiMajor(), system.GetSemiMinor(), partial(in_degrees, crs))


def stereographic(crs: str, longitude: float, latitude: float, name: str) -> str:
    """Return the stereographic projection with this centre and name, in metres and on the datum of `crs`."""
    plane = spatial_reference(crs).CloneGeogCS()
    plane.SetProjCS(name)
    plane.SetStereographic(latitude, longitude, 1, 0, 0)
    plane.SetLinearUnits("metre", 1)
    return str(plane.ExportToWkt())
