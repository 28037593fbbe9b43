"""The images of a folder."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from osgeo import gdal

from arsim_core import ArsimError
from arsim_qgis.files import Source, open_if_possible

# A file with such an ending is an image even if it does not open, so that a damaged one is reported.
_PICTURE_ENDINGS = ".tif", ".tiff", ".jp2", ".jpg", ".jpeg", ".png", ".bmp", ".gif", ".webp", ".pdf"
_IMAGE_ENDINGS = *_PICTURE_ENDINGS, ".img", ".ecw", ".sid", ".ntf", ".nitf"
_SIDE_ENDINGS = ".ovr", ".msk", ".aux", ".rrd", ".xml"  # GDAL may open these, but they belong to another file
_VRT_START_BYTES = 1000  # within these, a VRT says whether it is a raster or a layer


def images_in(folder: str, pattern: str, *, output: str, except_for: Iterable[Source]) -> list[Source]:
    """Return the images that match a pattern, sorted by name. Hidden files and earlier outputs are left out."""
    root, outputs = Path(folder).resolve(), Path(output).resolve()
    if not root.is_dir():
        raise ArsimError(f"{Source(folder)} is not a folder.")
    if root == outputs:
        raise ArsimError("The output folder is the folder of the images. Name another output folder.")
    try:
        paths = sorted(root.glob(pattern))
    except (ValueError, NotImplementedError):
        raise ArsimError(f"The pattern {pattern!r} must name files inside the folder, as '*.tif' does.") from None
    if root in outputs.parents:
        paths = [path for path in paths if outputs not in path.parents]
    others = {Path(source.name).resolve() for source in except_for}
    if not (images := [Source(str(path)) for path in paths if path.resolve() not in others and _is_image(path)]):
        raise ArsimError(f"{folder} has no image that matches {pattern!r}.")
    return images


def _is_image(path: Path) -> bool:
    """Decide by the name where that is possible: opening a damaged image may hang, or crash the whole batch."""
    ending, is_hidden = path.suffix.lower(), path.name.startswith(".") or path.parent.name.startswith(".arsim-")
    if is_hidden or ending in _SIDE_ENDINGS:
        return False
    if not path.is_file():
        return ending in _IMAGE_ENDINGS and not path.exists()  # a broken link is reported too
    if ending == ".vrt":
        with suppress(OSError), path.open("rb") as file:
            return b"<VRTDataset" in file.read(_VRT_START_BYTES)
        return True
    return ending in _IMAGE_ENDINGS or bool(getattr(open_if_possible(str(path), gdal.OF_RASTER), "RasterCount", 0))
