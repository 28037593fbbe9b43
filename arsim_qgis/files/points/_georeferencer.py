"""The meaning of the columns sourceX and sourceY in the QGIS Georeferencer's `.points` files.

The Georeferencer reads them as map positions under the geotransform of the image's file. If the file has no
geotransform, it reads them as the column and the negative row. This also holds for a file with GCPs or RPCs, although
the Georeferencer draws such a file at its position on the map.
"""

from __future__ import annotations

import numpy as np

from arsim_core import AffinePlacement, ArsimError
from arsim_core.base import lengths
from arsim_qgis.files.rasters import UNPLACED, RasterFile

# A share of the image's diagonal. Real control points span more than this, and degrees that are mistaken for pixels
# span less.
_WELL_SPREAD = 0.25


def source_positions(colrow: np.ndarray, image: RasterFile) -> np.ndarray:
    """Convert pixel positions to sourceX and sourceY, by the georeferencing that is stored in the image's file."""
    return _source_placement(image).to_map(colrow)


def readings_of_sources(sources: np.ndarray, image: RasterFile) -> list[np.ndarray]:
    """Return the possible pixel positions for sourceX and sourceY, with the most likely interpretation first.

    Versions of the Georeferencer, and programs that imitate it, differ in what they write in these columns.
    """
    is_sensor_model = image.placement.geotransform is None  # it may use an elevation model, unlike the file's own
    as_drawn = image.placement if is_sensor_model else image.placement_in_file or _source_placement(image)
    return [_source_placement(image).to_pixels(sources), as_drawn.to_pixels(sources), sources * (1, -1), sources]


def check_holds_pixels(xy: np.ndarray, sources: np.ndarray, image: RasterFile, *, has_crs: bool, shown_as: str) -> None:
    """Raise an `ArsimError` if sourceX and sourceY hold map positions although the image is not georeferenced.

    Map positions in degrees or in a local CRS are small enough to look like pixels. They are recognised by being close
    to mapX and mapY.
    """
    if len(xy) < 2 or np.median(lengths(sources - xy)) >= np.hypot(*np.ptp(xy, axis=0)) or image.placement_in_file:
        return
    size = np.array([image.frame.width, image.frame.height])
    colrow = _source_placement(image).to_pixels(sources)
    is_on_image = ((colrow >= 0) & (colrow <= size)).all(axis=1).mean() > 0.5
    is_well_spread = np.hypot(*np.ptp(colrow, axis=0)) > _WELL_SPREAD * np.hypot(*size)
    if not is_on_image or (has_crs and not is_well_spread):
        raise ArsimError(
            f"The columns sourceX and sourceY of {shown_as} hold map positions, but this image has no georeferencing, "
            "so they must hold pixels. Choose the image that the points were measured in. If an earlier version of "
            "ARSIM wrote the file, register the image again."
        )


def _source_placement(image: RasterFile) -> AffinePlacement:
    source = image.traits.source
    with source.reading():
        return AffinePlacement(source.open().GetGeoTransform(can_return_null=True) or UNPLACED)
