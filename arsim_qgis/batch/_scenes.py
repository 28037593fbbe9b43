"""Listing the images in a folder."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

from osgeo import gdal

from arsim_core import ArsimError
from arsim_qgis.files.base import Source, is_raster_vrt, open_if_possible

# A file with one of these extensions counts as an image even if it cannot be opened, so that damage is reported.
_PICTURE_ENDINGS = ".tif", ".tiff", ".jp2", ".jpg", ".jpeg", ".png", ".bmp", ".gif", ".webp", ".pdf"
_IMAGE_ENDINGS = *_PICTURE_ENDINGS, ".img", ".ecw", ".sid", ".ntf", ".nitf"
_SIDE_ENDINGS = ".ovr", ".msk", ".aux", ".rrd", ".xml"  # GDAL may open these, but they belong to another file


def images_in(folder: str, pattern: str, *, output: str, except_for: Iterable[Source]) -> list[Source]:
    """Return the images that match a pattern, sorted by name. Hidden files and earlier outputs are left out."""
    root, outputs = Path(folder).resolve(), Path(output).resolve()
    if not root.is_dir():
        raise ArsimError(f"{Source(folder)} is not a folder.")
    if root == outputs:
        raise ArsimError("The output folder is the folder of the images. Choose another output folder.")
    try:
        paths = sorted(root.glob(pattern))
    except (ValueError, NotImplementedError):
        raise ArsimError(f"The pattern {pattern!r} must match files inside the folder, such as '*.tif'.") from None
    if root in outputs.parents:
        paths = [path for path in paths if outputs not in path.parents]
    others = {Path(source.name).resolve() for source in except_for}
    if not (images := [Source(str(path)) for path in paths if path.resolve() not in others and _is_image(path)]):
        raise ArsimError(f"{folder} has no image that matches {pattern!r}. Check the folder and the pattern.")
    return images


def _is_image(path: Path) -> bool:
    """Return True if a file is an image, judged by its name if possible: opening a damaged one may hang or crash."""
    ending, is_hidden = path.suffix.lower(), path.name.startswith(".") or path.parent.name.startswith(".arsim-")
    if is_hidden or ending in _SIDE_ENDINGS:
        return False
    if not path.is_file():
        return ending in _IMAGE_ENDINGS and not path.exists()  # a broken link is reported too
    if ending == ".vrt":
        return is_raster_vrt(path) or not os.access(path, os.R_OK)  # an unreadable file is reported too
    return ending in _IMAGE_ENDINGS or bool(getattr(open_if_possible(str(path), gdal.OF_RASTER), "RasterCount", 0))
