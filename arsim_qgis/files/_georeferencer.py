"""What the columns sourceX and sourceY of a `.points` file mean to the QGIS Georeferencer.

It takes them for map positions under the geotransform of the image's file. If the file has no geotransform, it takes
them for column and minus row. It does so for a file with GCPs or RPCs too, although it draws that file on the map.
"""

from __future__ import annotations

import numpy as np

from arsim_core import AffinePlacement, ArsimError
from arsim_core.base import lengths
from arsim_qgis.files._georeferencing import UNPLACED
from arsim_qgis.files._raster import RasterFile, placement_in_file, traits_of

_WELL_SPREAD = 0.25  # of the image's diagonal: real control points span more, and degrees taken for pixels span less


def source_positions(colrow: np.ndarray, image: RasterFile) -> np.ndarray:
    """Return sourceX and sourceY for places in the image, wherever a search has put the image since it was opened."""
    return _source_placement(image).to_map(colrow)


def readings_of_sources(sources: np.ndarray, image: RasterFile) -> list[np.ndarray]:
    """Return the places in the image that sourceX and sourceY may stand for, the likeliest first.

    The Georeferencer's versions, and the programs that imitate it, differ in what they write.
    """
    is_sensor_model = image.placement.geotransform is None  # with the elevation model, which the file knows nothing of
    as_drawn = image.placement if is_sensor_model else placement_in_file(image) or _source_placement(image)
    return [_source_placement(image).to_pixels(sources), as_drawn.to_pixels(sources), sources * (1, -1), sources]


def check_holds_pixels(xy: np.ndarray, sources: np.ndarray, image: RasterFile, *, has_crs: bool, shown_as: str) -> None:
    """Refuse map positions as the source positions in an image without georeferencing.

    In degrees or in a local CRS they are small enough to pass for pixels. They show by lying near mapX and mapY.
    """
    if len(xy) < 2 or np.median(lengths(sources - xy)) >= np.hypot(*np.ptp(xy, axis=0)) or placement_in_file(image):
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
    source = traits_of(image).source
    with source.reading():
        return AffinePlacement(source.open().GetGeoTransform(can_return_null=True) or UNPLACED)
