"""Parsing of CRSs, and questions about a CRS."""

from __future__ import annotations

import json

from osgeo import osr

from arsim_qgis.files.base import checked

# Characters of a CRS that a message quotes. The whole WKT may fill a page.
_QUOTED_CHARACTERS = 60


def whole_crs(crs: str) -> osr.SpatialReference:
    """Parse a CRS, including its vertical part. The axes are in the traditional GIS order."""
    system = osr.SpatialReference()
    with checked(f"understand the CRS {crs[:_QUOTED_CHARACTERS]!r}"):
        system.SetFromUserInput(crs)
    system.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return system


def spatial_reference(crs: str) -> osr.SpatialReference:
    """Parse a CRS and return its horizontal part. The axes are in the traditional GIS order."""
    system = whole_crs(crs)
    if not system.IsCompound():
        return system
    whole = json.loads(system.ExportToPROJJSON())  # `StripVertical` needs GDAL 3.6
    return whole_crs(json.dumps(whole.get("source_crs", whole)["components"][0]))


def horizontal(crs: str) -> str:
    """Return the horizontal part of a CRS as WKT 2, or "" if there is no CRS."""
    return spatial_reference(crs).ExportToWkt(["FORMAT=WKT2"]) if crs else ""


def is_geographic(crs: str) -> bool:
    return bool(crs and spatial_reference(crs).IsGeographic())


def are_same(first: str, second: str) -> bool:
    """Return True if the horizontal parts of two CRSs are equivalent, apart from the order of their axes."""
    if not first or not second or first == second:
        return first == second
    return bool(
        spatial_reference(first).IsSame(spatial_reference(second), ["IGNORE_DATA_AXIS_TO_SRS_AXIS_MAPPING=YES"])
    )


def is_on_a_globe(crs: str) -> bool:
    """Return True for a geographic or projected CRS, and False for a local CRS or none."""
    system = spatial_reference(crs) if crs else None
    return bool(system and (system.IsProjected() or system.IsGeographic()))


def metres_per_unit(crs: str) -> float:
    """Return the length of a CRS's unit in metres. A degree is measured at the equator, and no CRS gives 1."""
    if not crs:
        return 1
    system = spatial_reference(crs)
    return system.GetAngularUnits() * system.GetSemiMajor() if system.IsGeographic() else system.GetLinearUnits()


def usable_latitudes(crs: str) -> tuple[float, float]:
    """Return the southern and northern limit of a CRS's area of use, in degrees. Mercator's exclude the poles."""
    system = spatial_reference(crs)
    if not system.GetAreaOfUse() and system.GetAuthorityName(None) == "EPSG":  # WKT 1 has no area of use
        system = spatial_reference(f"EPSG:{system.GetAuthorityCode(None)}")
    area = None if system.IsGeographic() else system.GetAreaOfUse()
    return (area.south_lat_degree, area.north_lat_degree) if area else (-90, 90)
