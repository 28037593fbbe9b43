"""Where and at which scale a wide search looks: by the user's options, and by what the image's file says."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely

from arsim_core import Window
from arsim_core.base import bounds_around, lattice
from arsim_qgis.files.atlas import Area, Atlas, distorted_reference, own_ground_pixel
from arsim_qgis.files.crs import is_geographic, is_on_a_globe, stereographic
from arsim_qgis.files.rasters import Capture, RasterFile
from arsim_qgis.workflow._hints import spread_over
from arsim_qgis.workflow._options import Options
from arsim_qgis.workflow._work import Feedback

_GPS_ERROR = 50  # in metres; a receiver between buildings may be this far off
_UNKNOWN_REACH = 600  # metres around a GPS position, if the ground pixel is unknown. A drone sees about that far.
_LEAST_HEIGHT = 10  # in metres. A lower one says more about the take-off point or the GPS than about the photograph.
_MOST_TILT = 30  # degrees from straight down. Beyond them, the ground pixel differs too much within the photograph.
_HEIGHT_ERROR = 2  # The ground may be so much higher or lower than the take-off point that the pixel differs this much.
_DRONE_HEIGHTS = 30, 300  # in metres, for a photograph that states no height
_MAP_SCALES = 1000, 250_000  # from a cadastral plan to a regional sheet
_FILM_SCALES = 5000, 60_000  # from a town's survey to high-altitude photography
_FILM_SIDE = 0.23  # in metres
_FILM_SCAN_SIDES = 0.2, 0.28  # in metres: a scan may cut the frame a little, or include its border
_SQUARE = 1.2  # A frame with its instrument strip is at most this many times as long as it is wide.
_INCH = 0.0254  # in metres


class Lead(NamedTuple):
    """The area and the scale of one wide search."""

    area: Area | None  # None for the whole map
    pixel: float | None  # the ground pixel in metres; None for any scale
    likely_pixels: tuple[float, float] | None = None
    is_at_gps: bool = False
    grid: RasterFile | None = None  # a raster in whose distorted CRS the image may be, without saying so

    @property
    def text(self) -> str:
        """The search in words. It does not state the GPS position, which may be private."""
        where = "the search area" if self.area else "the whole map"
        scale = f"a pixel of about {self.pixel:.3g} m" if self.pixel else "any scale"
        grid = ", in the projection of the reference raster" if self.grid else ""
        return f"{'the area around the GPS position' if self.is_at_gps else where}, any rotation, {scale}{grid}"


def leads(image: RasterFile, atlas: Atlas, options: Options, feedback: Feedback) -> list[Lead]:
    """Return the searches to try in turn. What the user has set always holds, but what the file says may be wrong."""
    area, given = options.search_area, options.ground_pixel or own_ground_pixel(image)  # 0 also means not set
    if image.is_placed:
        return [Lead(area, given)]
    capture = Capture.of(image)
    stated = None if given else _camera_pixel(capture, image)
    if stated:
        feedback.log(f"The photograph's height and focal length give a pixel of about {stated:.3g} m.")
    pixel, likely = given or stated, None if given else _likely_pixels(capture, stated, image.frame)
    reach = pixel * float(np.hypot(*image.frame[2:])) + _GPS_ERROR if pixel else _UNKNOWN_REACH
    if area or not (near := _around(capture, reach)) or not _is_on_map(near, atlas, feedback):
        # An image that was exported from a map in degrees or in Web Mercator keeps the distortion of that map.
        grid = None if capture.focal_px > 0 else distorted_reference(atlas)
        exported = [Lead(area, pixel, likely, grid=grid)] if grid and (pixel or is_geographic(grid.crs)) else []
        return [Lead(area, pixel, likely), *([Lead(area, None, likely)] if stated else []), *exported]
    feedback.log("The search starts at the GPS position in the photograph's file.")
    at_any_scale = [Lead(near, None, likely, is_at_gps=True)] if stated else []
    return [Lead(near, pixel, likely, is_at_gps=True), *at_any_scale, Lead(None, pixel, likely)]


def _around(capture: Capture, reach: float) -> Area | None:
    """Return the square that reaches so many metres from the GPS position, or None if there is no such position."""
    if np.isnan(capture.latitude):
        return None
    return Area((-reach, -reach, reach, reach), stereographic("EPSG:4326", capture.longitude, capture.latitude, "GPS"))


def _is_on_map(near: Area, atlas: Atlas, feedback: Feedback) -> bool:
    """Return True if the map reaches the area around a GPS position, and warn if it does not."""
    if not is_on_a_globe(atlas.crs):
        return False
    places = atlas.move(near.crs, atlas.crs)(lattice(near.box))
    extent = atlas.extent
    if np.isfinite(places).all() and (
        not extent or shapely.box(*extent).intersects(shapely.box(*bounds_around(places)))
    ):
        return True
    feedback.warn("The GPS position in the photograph's file is outside the map, so the whole map is searched.")
    return False


def _camera_pixel(capture: Capture, image: RasterFile) -> float | None:
    """Return the ground pixel of a vertical photograph in metres, or None if its file does not tell it."""
    height = capture.height if capture.height >= _LEAST_HEIGHT else capture.altitude - _ground(capture, image)
    is_oblique = abs(capture.pitch + 90) > _MOST_TILT
    return height / capture.focal_px if height >= _LEAST_HEIGHT and capture.focal_px > 0 and not is_oblique else None


def _ground(capture: Capture, image: RasterFile) -> float:
    """Return the elevation model's height at the GPS position, or NaN."""
    if not (near := _around(capture, _GPS_ERROR)) or not (elevation := spread_over(image, near).elevation):
        return np.nan
    col, row = np.nan_to_num(elevation.placement.to_pixels(np.zeros((1, 2)))[0], nan=-1, posinf=-1, neginf=-1)
    values, valid = elevation.read(Window(int(col // 1), int(row // 1), 1, 1))
    return float(values.flat[0]) if valid.all() else np.nan


def _likely_pixels(capture: Capture, stated: float | None, frame: Window) -> tuple[float, float] | None:
    """Return the least and the largest ground pixel that is usual for a photograph or a scan like this."""
    if stated:
        return stated / _HEIGHT_ERROR, stated * _HEIGHT_ERROR
    if capture.focal_px > 0:
        has_gps = np.isfinite(capture.latitude)
        return _times(_DRONE_HEIGHTS, 1 / capture.focal_px) if has_gps else None
    side, on_paper = min(frame[2:]), _INCH / capture.dpi
    is_square = max(frame[2:]) <= _SQUARE * side
    if np.isnan(on_paper):
        return _times(_FILM_SCALES, _FILM_SIDE / side) if is_square else None
    is_film = is_square and _FILM_SCAN_SIDES[0] <= side * on_paper <= _FILM_SCAN_SIDES[1]
    return _times(_FILM_SCALES if is_film else _MAP_SCALES, on_paper)


def _times(limits: tuple[float, float], factor: float) -> tuple[float, float]:
    return limits[0] * factor, limits[1] * factor
