"""The report's pictures, as SVG with the pixels inside."""

from __future__ import annotations

import base64
import uuid
from collections.abc import Callable

import numpy as np
import shapely
from osgeo import gdal, gdal_array

from arsim_core import Image, Placement, Window
from arsim_core.objects import MapSource, mask
from arsim_qgis.files._gdal import checked

GOOD, BAD = "#00b894", "#e63946"

_SIDE = 900
_MAP_COLOUR = 255, 214, 10


class Painter:
    """Draws windows of one image, all with the same contrast."""

    def __init__(self, image: Image, source: MapSource, beat: Callable[[], None]) -> None:
        self._image, self._source, self._beat = image, source, beat
        self.factor = max(-(-max(image.shape[1:]) // _SIDE), 1)
        self.window = Window(0, 0, max(image.shape[2] // self.factor, 1), max(image.shape[1] // self.factor, 1))
        strips = []
        for strip in self.window.tiles(self.window.width, max(256 // self.factor, 1)):
            beat()
            strips.append(image.read(strip, factor=self.factor))
        values, valid = (
            np.concatenate([s.values[:3] for s in strips], axis=1),
            np.concatenate([s.valid for s in strips]),
        )
        self._range = np.percentile(values[:, valid], [1, 99], axis=1)[..., None, None]
        self._overview = self._coloured(values, valid)

    def overview(self, placement: Placement | None = None) -> np.ndarray:
        """The whole image, and over it the map as `placement` puts it."""
        if placement is None:
            return self._overview // 2 + 110
        return self._with_map(self._overview, placement, self.window, self.factor)

    def chip(
        self, colrow: np.ndarray, placement: Placement, zoom: int = 3, side: int = 48
    ) -> tuple[np.ndarray, Window]:
        window = Window(int(colrow[0]) - side // 2, int(colrow[1]) - side // 2, side, side)
        values, valid = self._image.read(window)
        enlarged = self._coloured(values[:3], valid).repeat(zoom, axis=1).repeat(zoom, axis=2)
        return self._with_map(enlarged, placement, Window(*(zoom * n for n in window)), 1 / zoom), window

    def _coloured(self, values: np.ndarray, valid: np.ndarray) -> np.ndarray:
        low, high = self._range
        shades = np.where(valid, np.clip((values - low) / np.maximum(high - low, 1e-30), 0, 1) ** 0.8 * 235, 255)
        return (shades if len(shades) == 3 else shades[[0, 0, 0]]).astype(np.uint8)

    def _with_map(self, picture: np.ndarray, placement: Placement, window: Window, factor: float) -> np.ndarray:
        self._beat()
        bounds = placement.map_bounds(tuple(factor * side for side in window.bounds))  # type: ignore[arg-type]
        objects = self._source.within(bounds, min_size=3 * (bounds[3] - bounds[1]) / window.height)
        shapes = objects.moved(lambda xy: np.nan_to_num(placement.to_pixels(xy)) / factor).geometry
        drawn = mask(np.where(objects.is_region, shapely.boundary(shapes), shapes), window)
        painted = picture.copy()
        painted[:, drawn] = picture[:, drawn] // 4 + (np.reshape(_MAP_COLOUR, (3, 1)) * 0.75).astype(np.uint8)
        return painted


def svg(pixels: np.ndarray, window: Window, drawing: str = "") -> str:
    """A picture whose drawing is in the image's pixel positions."""
    box = f'x="{window.col}" y="{window.row}" width="{window.width}" height="{window.height}"'
    source = f"data:image/jpeg;base64,{base64.b64encode(_jpeg(pixels)).decode()}"
    view = " ".join(map(str, window))
    return f'<svg viewBox="{view}" role="img"><image {box} preserveAspectRatio="none" href="{source}"/>{drawing}</svg>'


def arrows(starts: np.ndarray, moves: np.ndarray, size: float, colour: str) -> str:
    ends, z = (starts + moves) @ (1, 1j), moves @ (1, 1j)
    back = -z / np.maximum(np.abs(z), 1e-9) * np.minimum(np.abs(z) / 2, size)
    corners = np.column_stack([starts @ (1, 1j), ends, ends + back * (1 + 0.45j), ends, ends + back * (1 - 0.45j)])
    return _path("".join("M" + " ".join(f"{c.real:.1f},{c.imag:.1f}" for c in row) for row in corners), colour)


def crosses(places: np.ndarray, size: float, colour: str) -> str:
    s = f"{size:.2f}"
    return _path("".join(f"M{x - size / 2:.1f},{y - size / 2:.1f}l{s},{s}m0,-{s}l-{s},{s}" for x, y in places), colour)


def shaded(area: shapely.Geometry) -> str:
    rings = shapely.get_rings(shapely.get_parts(area))
    outline = "".join(
        "M" + " ".join(f"{x:.0f},{y:.0f}" for x, y in shapely.get_coordinates(ring)) + "z" for ring in rings
    )
    return f'<path d="{outline}" fill="#000" fill-opacity=".3" fill-rule="evenodd"/>'


def scatter(residuals: np.ndarray, used: np.ndarray, ce90: float) -> tuple[str, float]:
    """The picture, and the residual at its rim."""
    rim = float(np.ceil(max(np.abs(residuals[used]).max(initial=0), np.nan_to_num(ce90)) * 2.4 + 1e-9) / 2)
    dots = "".join(
        f'<circle cx="{x:.1f}" cy="{y:.1f}" r="1.3" fill="{GOOD if on else BAD}" fill-opacity=".7"/>'
        for (x, y), on in zip((residuals * 100 / rim).clip(-99, 99), used)
    )
    circle = f'<circle r="{np.nan_to_num(ce90) * 100 / rim:.1f}" fill="none" stroke="#222" stroke-width=".6"/>'
    axes = _path("M-100,0H100M0,-100V100M-100,-100H100V100H-100z", "#bbb")
    return f'<svg viewBox="-101 -101 202 202" role="img">{axes}{dots}{circle}</svg>', rim


def _path(steps: str, colour: str) -> str:
    return f'<path d="{steps}" fill="none" stroke="{colour}" stroke-width="1.3" vector-effect="non-scaling-stroke"/>'


def _jpeg(pixels: np.ndarray) -> bytes:
    name = f"/vsimem/{uuid.uuid4().hex}.jpg"
    with checked("draw the report"):
        gdal.GetDriverByName("JPEG").CreateCopy(name, gdal_array.OpenArray(pixels), options=["QUALITY=88"])
        handle = gdal.VSIFOpenL(name, "rb")
        data = bytes(gdal.VSIFReadL(1, gdal.VSIStatL(name).size, handle))
        gdal.VSIFCloseL(handle)
        gdal.Unlink(name)
    return data
