"""The command's arguments. An option is named after its tool's parameter: MAX_SHIFT is --max-shift."""

from __future__ import annotations

import math
from argparse import ArgumentParser, ArgumentTypeError, Namespace, RawDescriptionHelpFormatter
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from arsim_core import MODELS
from arsim_core.base import without_secrets
from arsim_core.revision import LINE_METHODS

_OPTIONS_BY_LABEL = {
    "'Map layers'": "MAP files",
    "'Elevation model'": "--elevation",
    "'Largest shift'": "--max-shift",
    "'Largest rotation'": "--max-rotation",
    "'Largest error to accept'": "--max-error",
    "'Model' to Automatic": "--model to auto",
    "the 'Time limit'": "--time-limit",
    "'Mask'": "--mask",
    "'Rough extent'": "--rough-extent",
    "'Rough points'": "--rough-points",
    "'Ground pixel'": "--ground-pixel",
    "draw a 'Search area'": "give a --search-area",
    "'Search area'": "--search-area",
    "untick 'Also search for the mirror image'": "leave out --mirror",
    "tick 'Also search for the mirror image'": "add --mirror",
    "Run 'Register image to map'": "Run 'arsim register'",
    "in its layer's properties, under Source": "in the file, as by gdal_edit -a_srs",
    "in its properties": "in the file, as by gdal_edit -a_srs",
}

_EXAMPLES = {
    "sample": "arsim sample demo",
    "register": "arsim register demo/scandinavia.tif demo/shores.gpkg -o fixed.tif --report fixed.html\n"
    "  arsim register demo/photograph.jpg demo/shores.gpkg -o found.tif --control-points found.gpkg --json",
    "rectify": "arsim rectify demo/photograph.jpg found.gpkg -o mercator.tif --target-crs EPSG:3857",
    "revise": "arsim revise fixed.tif demo/shores.gpkg --areas areas.gpkg",
    "batch": "arsim batch demo demo/shores.gpkg -o registered",
}
_EXIT = "exit status: 0 done, 1 failed, 2 wrong arguments, 3 refused"
_MAP = "files of lines or polygons that are right, in any CRS; FILE|layername=NAME takes one layer"
_POINTS = "a .points file of the Georeferencer, a CSV file, a VRT with GCPs, or a layer with the fields col and row"
_BOX: dict[str, Any] = {"nargs": 4, "metavar": ("WEST", "SOUTH", "EAST", "NORTH")}


def in_options(message: str) -> str:
    """A message that names the fields of QGIS's dialogs, with this command's options in their place."""
    for label, option in _OPTIONS_BY_LABEL.items():
        message = message.replace(label, option)
    return message


def parsed(arguments: Sequence[str] | None) -> Namespace:
    """Exits with status 2 where they are wrong."""
    main = parser()
    given, rest = main.parse_known_args(arguments)
    if rest and ("maps" not in given or any(word.startswith("-") for word in rest)):
        main.error(f"unrecognized arguments: {' '.join(rest)}")
    if "maps" in given:
        given.maps += rest  # argparse leaves those that follow an option
        if not given.maps and not given.elevation:
            main.error("nothing was given to match the image with: name MAP files, or --elevation")
    return given


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """End with a message that quotes the wrong argument, but not a password in it."""
        super().error(without_secrets(message))


def parser() -> ArgumentParser:
    main = _Parser(
        prog="arsim",
        description="Registers a satellite or aerial image to a vector map, with no reference raster and no clicks.",
        epilog=_epilog("\n  ".join(_EXAMPLES.values())),
        formatter_class=RawDescriptionHelpFormatter,
    )
    commands = main.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, about: str) -> ArgumentParser:
        own = commands.add_parser(
            name,
            help=about,
            description=f"{about[0].upper()}{about[1:]}.",
            epilog=_epilog(_EXAMPLES[name]),
            formatter_class=RawDescriptionHelpFormatter,
        )
        own.add_argument("--json", action="store_true", help="print the outcome as one JSON object")
        own.add_argument("-q", "--quiet", action="store_true", help="show only warnings and errors")
        return own

    _register(command("register", "find the map in an image, and write the image where it belongs"))
    _rectify(command("rectify", "write an image where control points put it"))
    _revise(command("revise", "tell which roads and buildings an image confirms, and find new ones"))
    _batch(command("batch", "register every image of a folder"))
    command("sample", "copy two sample images and their map into a folder").add_argument("folder", metavar="FOLDER")
    return main


def _epilog(examples: str) -> str:
    return f"examples:\n  {examples}\n\n{_EXIT}"


def _register(command: ArgumentParser) -> None:
    command.add_argument("image", metavar="IMAGE", help="it lies wrong, or has no place; it is not changed")
    command.add_argument("maps", metavar="MAP", nargs="*", help=_MAP)
    _outputs(command, points="--control-points")(
        "--footprints", metavar="FILE", help="the places that a wide search tried"
    )
    add = _search(command)
    add("--rough-extent", **_BOX, type=_number(), help="about where the image lies, north up, in the map's CRS")
    add("--rough-points", metavar="FILE", help=f"points from which the search starts: {_POINTS}")
    add("--experience", metavar="FILE", help="the classes that served before are tried first; this run is added")
    _raster_options(command)


def _rectify(command: ArgumentParser) -> None:
    command.add_argument("image", metavar="IMAGE", help="it is not changed")
    command.add_argument("points", metavar="POINTS", help=_POINTS)
    _outputs(command, points="--fitted-points")
    _fit(command.add_argument_group("the fit").add_argument)
    _raster_options(command)


def _revise(command: ArgumentParser) -> None:
    add = command.add_argument
    add("image", metavar="IMAGE", help="a newer image, which fits the map to within 10 pixels")
    add("maps", metavar="MAP", nargs="+", help="roads or rivers as lines, buildings as polygons; each layer is a class")
    add("--lines", metavar="FILE", help="the lines, each with its status: confirmed, missing, hidden or new")
    add("--areas", metavar="FILE", help="the areas, likewise")
    about = "how far beside its mapped place a line may run (default: %(default)s)"
    add("--tolerance", metavar="PIXELS", type=_number(0.5, 100), default=4, help=about)
    about = "how lines are told: by a learned appearance, or by a filter of the 1992 paper (default: %(default)s)"
    add("--line-method", choices=LINE_METHODS, default="learned", help=about)


def _batch(command: ArgumentParser) -> None:
    add = command.add_argument
    add("folder", metavar="FOLDER", help="with the images")
    add("maps", metavar="MAP", nargs="*", help=_MAP)
    about = "for each image's raster, points, report and verdict; a second run skips what is finished"
    add("-o", "--output", metavar="FOLDER", required=True, help=about)
    add("--pattern", default="*", help="which files of the folder, such as '*_B08.jp2' or '**/*.tif'")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler, whose workers have ARSIM and see the same paths")
    add("--jobs", metavar="COUNT", type=_count, help="how many images run at once here (default: one for each core)")
    add("--time-limit", metavar="SECONDS", type=_number(1), help="give up an image that takes longer (default: 7200)")
    _search(command)
    _raster_options(command)


def _outputs(command: ArgumentParser, *, points: str) -> Callable[..., Any]:
    add = command.add_argument_group("outputs").add_argument
    add("-o", "--output", metavar="FILE", required=True, help="the rectified image")
    add(points, dest="points_output", metavar="FILE", help="the points with their residuals: .gpkg, .csv, .points, ...")
    add("--report", metavar="FILE", help="one HTML page that shows how good the result is, or why it was refused")
    add("--error-map", metavar="FILE", help="the error to expect at each place, as a raster")
    return add


def _fit(add: Callable[..., Any]) -> None:
    add("--elevation", metavar="FILE", help="heights of the ground, for a raw image over hills")
    about = f"how the image may be moved and warped: {', '.join(MODELS)} (default: %(default)s)"
    add("--model", choices=MODELS, default="auto", metavar="NAME", help=about)


def _search(command: ArgumentParser) -> Callable[..., Any]:
    add = command.add_argument_group("the search").add_argument

    def limit(option: str, unit: str, default: float, most: float, about: str) -> None:
        add(option, metavar=unit, type=_number(0, most), default=default, help=f"{about} (default: %(default)s)")

    _fit(add)
    limit("--max-shift", "PERCENT", 25, 100, "how far off the image may lie, of its shorter side")
    limit("--max-rotation", "DEGREES", 12, 180, "how far it may be turned")
    limit("--max-scale", "PERCENT", 12, 50, "how much too large or too small it may be")
    about = "refuse a result with a larger estimated error"
    add("--max-error", dest="max_error_px", metavar="PIXELS", type=_number(0), help=about)
    add("--mask", metavar="FILE", help="parts of the image to ignore: polygons, or a raster that is not 0 there")
    add("--ground-pixel", metavar="METRES", type=_number(0), help="for an image without a place: about its pixel size")
    add("--search-area", **_BOX, type=_number(), help="where to look, at any rotation, in the map's CRS")
    add("--mirror", action="store_true", help="in a wide search, also try the mirror image")
    return add


def _raster_options(command: ArgumentParser) -> None:
    add = command.add_argument_group("the rectified image").add_argument
    about = "none corrects only the georeferencing (default: %(default)s)"
    add("--resampling", choices=("cubic", "bilinear", "nearest", "none"), default="cubic", help=about)
    add("--target-crs", metavar="CRS", help="such as EPSG:25832; by default the image's")
    add("--pixel-size", metavar="SIZE", type=_number(0), help="in the units of that CRS; by default the image's")
    add("--target-grid", metavar="FILE", help="a raster whose CRS, extent and pixels the output takes")
    add("--cloud-optimized", action="store_true", help="write a Cloud-Optimised GeoTIFF")
    add(
        "--options",
        dest="creation",
        metavar="NAME=VALUE",
        action="append",
        default=[],
        help="a creation option of GDAL; may be repeated",
    )


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"{text} is no whole number above 0")
    return int(text)


def _number(least: float = -math.inf, most: float = math.inf) -> Callable[[str], float]:
    def number(text: str) -> float:
        value = float(text)
        if not (least <= value <= most and math.isfinite(value)):
            raise ArgumentTypeError(f"{text} is no number from {least:g} to {most:g}")
        return value

    return number
