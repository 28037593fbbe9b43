"""What an image file says about how it was made: a camera's EXIF and XMP data, or a scanner's resolution."""

from __future__ import annotations

import re
import struct
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from osgeo import gdal

from arsim_qgis.files.rasters._raster import RasterFile

_FULL_FRAME_DIAGONAL = float(np.hypot(36, 24))  # in millimetres; an equivalent focal length refers to this sensor
_MILLIMETRES_IN = {2: 25.4, 3: 10.0, 4: 1.0}  # the units of a resolution in EXIF and TIFF, by their codes
_INCH = 2  # the unit that applies if none is stated
_LEAST_DPI = 100  # Programs write 72 or 96 if they do not know the resolution, and no scan is that coarse.
_HEADER_BYTES = 4096  # JPEG and PNG state their resolution within these first bytes. GDAL does not report it.
_NUMBER = r"[-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?"


class Capture(NamedTuple):
    """The circumstances in which an image was taken or scanned. A number that the file does not state is NaN."""

    longitude: float
    latitude: float
    altitude: float  # in metres above sea level
    height: float  # in metres above the point from which a drone took off
    pitch: float  # of the camera, in degrees; -90 is straight down
    focal_px: float  # the focal length in pixels
    dpi: float  # of a scan

    @classmethod
    def of(cls, image: RasterFile) -> Capture:
        with image.traits.source.reading():
            dataset = image.traits.source.open()
            tags = {**dataset.GetMetadata(), **dataset.GetMetadata("EXIF")}
            xmp = "".join(dataset.GetMetadata_List("xml:XMP") or [])
        longitude, latitude = _degrees(tags, xmp, "Longitude", "W"), _degrees(tags, xmp, "Latitude", "S")
        has_fix = abs(longitude) <= 180 and abs(latitude) <= 90 and (longitude or latitude)  # 0, 0 means no signal
        is_below_sea = tags.get("EXIF_GPSAltitudeRef") in ("0x01", "1")
        is_photograph = "EXIF_FocalLength" in tags  # a camera also writes a resolution, which means nothing
        return cls(
            longitude if has_fix else np.nan,
            latitude if has_fix else np.nan,
            altitude=_tag(tags, "EXIF_GPSAltitude") * (-1 if is_below_sea else 1),
            height=_xmp(xmp, "RelativeAltitude"),
            pitch=_xmp(xmp, "GimbalPitchDegree"),
            focal_px=_focal_px(tags, image),
            dpi=np.nan if is_photograph else _dpi(tags, image),
        )


def _numbers(text: str) -> list[float]:
    return [float(number) for number in re.findall(_NUMBER, text)]


def _tag(tags: Mapping[str, str], name: str) -> float:
    return next(iter(_numbers(tags.get(name, ""))), np.nan)


def _xmp(xmp: str, name: str) -> float:
    """Return the number of an XMP property, which may be an attribute or an element in any namespace."""
    found = re.search(rf""":{name}\s*(?:=\s*["']|>)\s*({_NUMBER})\s*["'<]""", xmp, re.IGNORECASE)
    return float(found[1]) if found else np.nan


def _degrees(tags: Mapping[str, str], xmp: str, name: str, negative: str) -> float:
    if not (parts := _numbers(tags.get(f"EXIF_GPS{name}", ""))):
        return _xmp(xmp, f"Gps{name}")
    sign = -1 if tags.get(f"EXIF_GPS{name}Ref", "").startswith(negative) else 1
    return sign * sum(part / 60**place for place, part in enumerate(parts))


def _focal_px(tags: Mapping[str, str], image: RasterFile) -> float:
    """Return the focal length in pixels. The image may have been reduced since the camera wrote its tags."""
    _, height, width = image.shape
    if (equivalent := _tag(tags, "EXIF_FocalLengthIn35mmFilm")) > 0:
        return float(equivalent * np.hypot(width, height) / _FULL_FRAME_DIAGONAL)
    per_millimetre = _per_millimetre(tags, "EXIF_FocalPlane")
    original_side = np.fmax(_tag(tags, "EXIF_PixelXDimension"), _tag(tags, "EXIF_PixelYDimension"))
    reduction = max(width, height) / original_side if original_side > 0 else 1
    focal_px = _tag(tags, "EXIF_FocalLength") * per_millimetre * reduction
    return float(focal_px) if focal_px > 0 else np.nan


def _per_millimetre(tags: Mapping[str, str], prefix: str) -> float:
    unit = int(np.nan_to_num(_tag(tags, f"{prefix}ResolutionUnit"), nan=_INCH))
    return _tag(tags, f"{prefix}XResolution") / _MILLIMETRES_IN.get(unit, np.nan)


def _dpi(tags: Mapping[str, str], image: RasterFile) -> float:
    stated = _per_millimetre(tags, "TIFFTAG_"), _per_millimetre(tags, "EXIF_"), _in_header(image.path)
    return next((dpi for dpi in np.multiply(stated, _MILLIMETRES_IN[_INCH]).tolist() if dpi >= _LEAST_DPI), np.nan)


def _in_header(path: str) -> float:
    """Return the pixels in a millimetre that the header of a JPEG or PNG file states, or NaN."""
    if not path.lower().endswith((".jpg", ".jpeg", ".png")) or not (file := gdal.VSIFOpenL(path, "rb")):
        return np.nan
    header = bytes(gdal.VSIFReadL(1, _HEADER_BYTES, file))
    gdal.VSIFCloseL(file)
    if jfif := re.match(rb"\xff\xd8\xff\xe0..JFIF\0..([\x01\x02])(..)", header, re.DOTALL):
        return struct.unpack(">H", jfif[2])[0] / _MILLIMETRES_IN[jfif[1][0] + 1]  # its codes are one lower
    png = re.match(rb"\x89PNG.*?pHYs(....)....\x01", header, re.DOTALL)
    return struct.unpack(">I", png[1])[0] / 1000 if png else np.nan
