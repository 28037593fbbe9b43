"""The options of a registration, declared once for the tools, the panel, the command and batches.

The tools read this module when QGIS starts. It must therefore import neither the engine, nor numpy, nor GDAL.
"""

# ruff: noqa: RUF009 - `Option.field` returns a dataclass field, and not a shared default value

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from arsim_core import ControlPoints, Experience
    from arsim_qgis.files.atlas import Area
    from arsim_qgis.files.rasters import GeoImage, RasterFile
    from arsim_qgis.workflow._masks import Mask, Polygons

    # Approximate points are read on demand, because they need the CRS that the image has when the search starts.
    PointsFor = Callable[[RasterFile], ControlPoints]

PLANE_MODELS = {
    "auto": "Automatic",
    "shift": "Shift",
    "similarity": "Similarity (Helmert)",
    "affine": "Affine",
    "projective": "Projective",
    "polynomial2": "Polynomial of degree 2",
    "polynomial3": "Polynomial of degree 3",
    "spline": "Smoothing spline (thin plate)",
}
"""The labels of the models that need no elevation model, by the engine's names."""

_MODELS = {
    **PLANE_MODELS,
    "affine_camera": "Affine camera (satellite image; needs an elevation model)",
    "frame_camera": "Frame camera (photograph; needs an elevation model)",
    "camera_spline": "Camera and spline (needs an elevation model)",
}
_RESAMPLINGS = {
    "cubic": "Cubic",
    "bilinear": "Bilinear",
    "nearest": "Nearest neighbour",
    "none": "None: correct only the georeferencing",
}


class Kind(Enum):
    """The type of an option's value. Each interface has one kind of control for each."""

    NUMBER = auto()  # 0 or more; optional if the default is None
    FLAG = auto()
    CHOICE = auto()
    WORDS = auto()  # a text of items that are separated by spaces
    CRS = auto()
    AREA = auto()
    RASTER = auto()
    REFERENCE = auto()  # a raster, or in QGIS also a web basemap
    POLYGONS = auto()
    MASK = auto()  # polygons or a raster
    POINTS = auto()  # control points


class Group(Enum):
    """The step that an option controls. An interface offers the groups of the steps that it runs."""

    FIT = "fitting the model"
    SEARCH = "searching for the image"
    HINT = "approximate position of the image"  # differs for each image, so `arsim batch` does not offer it
    OUTPUT = "rectified image"


class Option(NamedTuple):
    """The description of one field of `Options`, from which each interface makes its control."""

    label: str  # without the unit
    kind: Kind
    group: Group
    default: Any = None
    unit: str = ""  # users give a fraction as "percent"
    most: float = float("inf")
    choices: Mapping[str, str] = {}  # labels by value; saved Processing models rely on the order
    is_advanced: bool = True
    alias: str = ""  # the name in the tools and the command, if it differs from `name`
    help: str = ""
    name: str = ""  # of the field, and of the keyword argument of `register_scenes`

    def field(self, help: str) -> Any:
        """Return the dataclass field for this option. `help` must be true in every interface."""
        return field(default=self.default, metadata={"option": self._replace(help=help)})

    @property
    def key(self) -> str:
        """The option's placeholder in advice, such as max_error."""
        return self.alias or self.name

    @property
    def id(self) -> str:
        """The id of the tools' parameter, such as MAX_ERROR."""
        return self.key.upper()

    @property
    def flag(self) -> str:
        """The command's option, such as --max-error."""
        return f"--{self.key.replace('_', '-')}"

    def to_user(self, value: Any) -> Any:
        """Convert a value of the field to the unit that users see."""
        return value * 100 if self.unit == "percent" else value

    def from_user(self, value: Any) -> Any:
        """Convert a value that a user has entered to the unit of the field."""
        return value / 100 if self.unit == "percent" else value


@dataclass(frozen=True, repr=False)  # the name of a file may hold a password
class Options:
    """The options of one registration, with their files opened. A new field appears in every interface."""

    reference: GeoImage | None = Option("Reference raster", Kind.REFERENCE, Group.SEARCH, is_advanced=False).field(
        "A raster whose position is right, such as an orthophoto or a satellite scene, in any CRS. It may have another "
        "resolution, sensor and date than the image. It is matched together with the map, or instead of it. In QGIS it "
        "may also be an XYZ, WMS or WMTS layer."
    )
    elevation: RasterFile | None = Option("Elevation model", Kind.RASTER, Group.FIT, is_advanced=False).field(
        "A raster of ground heights, in any CRS. Use it for a raw photograph or a satellite scene of hilly terrain. "
        "The camera is then estimated, or the image's RPCs are used, and the result is an orthoimage."
    )
    picture: Polygons | None = Option("Outline of the picture", Kind.POLYGONS, Group.FIT).field(
        "Polygons around the part of a scan that shows the ground, aligned with the image's present georeferencing. "
        "Only this part is matched, and kept by cropping. By default the outline is detected: it leaves out borders, "
        "titles, legends, insets and blank paper."
    )
    max_shift: float = Option("Maximum offset", Kind.NUMBER, Group.SEARCH, 0.25, unit="percent", most=1).field(
        "How far the image may be from its true position, as a percentage of its shorter side."
    )
    max_rotation: float = Option("Maximum rotation", Kind.NUMBER, Group.SEARCH, 12.0, unit="degrees", most=180).field(
        "How far the image may be rotated from its true orientation, in either direction."
    )
    max_scale: float = Option("Maximum scale error", Kind.NUMBER, Group.SEARCH, 0.12, unit="percent", most=0.5).field(
        "How much too large or too small the image may be in its present georeferencing."
    )
    model: str = Option("Transformation model", Kind.CHOICE, Group.FIT, "auto", choices=_MODELS).field(
        "The type of transformation that moves and warps the image. The automatic choice is the simplest model that "
        "fits the control points."
    )
    max_error_px: float | None = Option(
        "Maximum accepted error", Kind.NUMBER, Group.SEARCH, unit="pixels", alias="max_error"
    ).field(
        "A result is refused if its estimated error near the control points is larger than this. Without a limit, "
        "errors of up to 2 % of the image's diagonal are accepted. A model that you choose is accepted as long as its "
        "error stays below this value, even if it has too few parameters to fit well."
    )
    accept_likely: bool = Option("Accept a likely match", Kind.FLAG, Group.SEARCH, False).field(
        "Keep the best match if it is likely to be right but not certain, instead of refusing it. All outputs are then "
        "marked as unconfirmed. Check such a result yourself."
    )
    mask: Mask | None = Option("Mask", Kind.MASK, Group.SEARCH).field(
        "Parts of the image to ignore, such as clouds: polygons, or a raster on any grid that is not 0 in those "
        "parts. The mask must be aligned with the image's present georeferencing."
    )
    rough_extent: Area | None = Option("Approximate extent", Kind.AREA, Group.HINT).field(
        "The approximate extent of an image that is not georeferenced and has north at the top. The search then "
        "starts there, which is faster than searching the whole map."
    )
    rough_points: PointsFor | None = Option("Approximate control points", Kind.POINTS, Group.HINT).field(
        "Control points (GCPs) from which the search starts. One point shifts the image, two also rotate and scale "
        "it, and many warp it. Accurate points are included in the final fit. If the map cannot be matched, four or "
        "more points give the result on their own."
    )
    resampling: str = Option("Resampling", Kind.CHOICE, Group.OUTPUT, "cubic", choices=_RESAMPLINGS).field(
        "How the output's pixel values are computed. Except with nearest neighbour, a larger output pixel gets the "
        "mean of the pixels that it covers. Palette indices and class codes are never mixed: the most frequent value "
        "is used. With cubic, this also applies to a band whose few values look like class codes. With none, the "
        "pixels are kept and only the georeferencing is corrected, in a GeoTIFF or a VRT. That needs the shift, "
        "similarity or affine model."
    )
    target_crs: str | None = Option("Output CRS", Kind.CRS, Group.OUTPUT).field(
        "The CRS of the rectified image, such as EPSG:25832. The default is the CRS of the input image."
    )
    pixel_size: float | None = Option("Output pixel size", Kind.NUMBER, Group.OUTPUT).field(
        "The pixel size of the rectified image, in the units of its CRS. The default is that of the input image."
    )
    target_grid: RasterFile | None = Option("Output grid", Kind.RASTER, Group.OUTPUT).field(
        "A raster whose CRS, extent and pixel size are used for the rectified image."
    )
    crop: bool = Option("Crop to the picture", Kind.FLAG, Group.OUTPUT, False, is_advanced=False).field(
        "Write only the picture, without the border, the legend and the blank paper of a scan. The output has no data "
        "outside the picture, and its extent shrinks to it."
    )
    cloud_optimized: bool = Option("Cloud-Optimised GeoTIFF", Kind.FLAG, Group.OUTPUT, False).field(
        "Write a Cloud-Optimised GeoTIFF (COG), which has overviews and can be read efficiently over the web."
    )
    creation: str = Option("Creation options", Kind.WORDS, Group.OUTPUT, "", alias="options").field(
        "GDAL's creation options for the output format, such as COMPRESS=ZSTD. Separate them with spaces or |."
    )
    ground_pixel: float | None = Option(
        "Approximate pixel size", Kind.NUMBER, Group.SEARCH, unit="metres", is_advanced=False
    ).field(
        "The size of one pixel on the ground, for an image that is not georeferenced. It may be wrong by a quarter. "
        "Without it, a drone photograph's height and focal length give it. Otherwise every plausible scale is "
        "searched, which takes longer."
    )
    search_area: Area | None = Option("Search area", Kind.AREA, Group.SEARCH, is_advanced=False).field(
        "Where to search for an image that is not georeferenced. The default is a photograph's GPS position, and then "
        "the whole map. If this is set, a georeferenced image is also searched for in the whole area, at any rotation. "
        "The maximum offset, rotation and scale error then do not apply."
    )
    mirror: bool = Option("Also search for a mirrored image", Kind.FLAG, Group.SEARCH, False).field(
        "Use this if the image may be mirrored, such as a print from a flipped negative. It applies when the whole "
        "map or a search area is searched, and doubles the time of that search."
    )
    # The content of the experience file. It has no control of its own, because that file is one of the outputs.
    experience: Experience | None = None


OPTIONS = {own.name: own.metadata["option"]._replace(name=own.name) for own in fields(Options) if own.metadata}
"""The description of each option by its name, in the order in which the interfaces show them."""


def options_in(*groups: Group) -> list[Option]:
    """Return the descriptions of the options that belong to any of these groups."""
    return [option for option in OPTIONS.values() if option.group in groups]
