"""Questions about a VRT file, answered by GDAL's XML parser without opening the datasets that the VRT names."""

from __future__ import annotations

import codecs
import os
import string
from contextlib import suppress
from urllib.parse import quote_from_bytes, unquote_to_bytes

from osgeo import gdal

from arsim_qgis.files.base._gdal import quiet
from arsim_qgis.files.base._paths import FilePath, for_gdal

# The elements that name a source, in lower case, because GDAL ignores their letter case.
_SOURCE_ELEMENTS = "sourcefilename", "sourcedataset", "srcdatasource"
# GDAL's bindings accept only UTF-8, but a file name may be any bytes. All other bytes pass the parser percent-encoded.
_PLAIN_CHARACTERS = string.printable.replace("%", "")


def is_raster_vrt(path: FilePath) -> bool:
    """Return True if the file is a raster VRT, and False if it is a vector VRT or anything else."""
    with quiet():
        return gdal.IdentifyDriverEx(for_gdal(path), gdal.OF_RASTER, allowed_drivers=["VRT"]) is not None


def sources_in_vrt(xml: bytes) -> list[str]:
    """Return the names of the datasets that a raster or vector VRT reads from. Invalid XML names none."""
    root = None
    with quiet(), suppress(RuntimeError):
        root = gdal.ParseXMLString(quote_from_bytes(xml.removeprefix(codecs.BOM_UTF8), _PLAIN_CHARACTERS))
    names: list[str] = []
    waiting = [root] if root else []
    while waiting:
        kind, tag, *children = waiting.pop()
        if kind == gdal.CXT_Element and tag.lower() in _SOURCE_ELEMENTS:
            names += [child[1].strip() for child in children if child[0] == gdal.CXT_Text]
        waiting += reversed(children)
    return [os.fsdecode(unquote_to_bytes(name)) for name in names]
