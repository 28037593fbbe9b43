"""Which raster is meant as the reference, and which rasters can be one."""

from __future__ import annotations

import re
from collections.abc import Sequence
from urllib.parse import unquote

from osgeo import gdal

from arsim_core import ArsimError
from arsim_qgis.files.base import Source, open_if_possible
from arsim_qgis.files.rasters import RasterFile

# The tile usage policy of these servers forbids downloads for anything but viewing.
_FORBIDDEN_SERVERS = re.compile(r"//([^/\s]*[.@])?(openstreetmap|osm)\.org\.?[:/]", re.IGNORECASE)


def as_reference(raster: RasterFile) -> RasterFile:
    """Return a raster file that is to be the reference. Raise an `ArsimError` if it cannot be one."""
    source = raster.traits.source
    if not raster.is_placed:
        raise ArsimError(
            f"The reference raster {source} is not georeferenced. The reference is the raster whose position is right, "
            "and the image is moved to it."
        )
    with source.reading():  # GDAL describes a tile server by a small XML file
        check_may_download(source.open().GetMetadataItem("XML", "WMS") or "")
    return raster


def check_may_download(description: str) -> None:
    """Raise an `ArsimError` if the description of a web layer names one of OpenStreetMap's own tile servers."""
    if _FORBIDDEN_SERVERS.search(unquote(description)):
        raise ArsimError(
            "The reference is on OpenStreetMap's own tile servers, whose usage policy forbids automatic downloads. "
            "Use another basemap, or download OpenStreetMap's vector data and use that as the map."
        )


def split_off_reference(maps: Sequence[str], reference: str | None) -> tuple[list[str], str | None]:
    """Return the vector files among `maps`, and the reference: `reference`, or else the raster among `maps`."""
    rasters = [name for name in maps if _is_raster(Source.parse(name))]
    references = [*filter(None, [reference]), *rasters]
    if len(references) > 1:
        names = " and ".join(str(Source.parse(name)) for name in references[:2])
        raise ArsimError(
            f"Only one raster can be the reference, but {names} are both rasters. To use several, join them in a VRT, "
            "for example with gdalbuildvrt."
        )
    return [name for name in maps if name not in rasters], next(iter(references), None)


def _is_raster(source: Source) -> bool:
    """Return True if a file holds a raster and no vector layer. A GeoPackage or a PDF may hold both."""
    if source.layer:
        return False
    vectors = open_if_possible(source.name, gdal.OF_VECTOR)
    return not (vectors and vectors.GetLayerCount()) and open_if_possible(source.name, gdal.OF_RASTER) is not None
