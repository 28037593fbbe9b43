"""The command's arguments. An option is named after the tool's parameter: MAX_SHIFT becomes --max-shift."""

from __future__ import annotations

import math
from argparse import ArgumentParser, ArgumentTypeError, Namespace, RawDescriptionHelpFormatter
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from arsim_core.base import without_secrets
from arsim_core.revision import LINE_METHODS
from arsim_qgis.workflow import Group, Kind, Option, options_in

_EXAMPLES = {
    "sample": "arsim sample demo",
    "register": "arsim register demo/scandinavia.tif demo/shores.gpkg -o fixed.tif --report fixed.html\n"
    "  arsim register demo/photograph.jpg demo/shores.gpkg -o found.tif --control-points found.gpkg --json",
    "rectify": "arsim rectify demo/photograph.jpg found.gpkg -o mercator.tif --target-crs EPSG:3857",
    "revise": "arsim revise fixed.tif demo/shores.gpkg --areas areas.gpkg",
    "batch": "arsim batch demo demo/shores.gpkg -o registered",
}
_EXIT = "exit status: 0 done, 1 failed, 2 wrong arguments, 3 refused"
_MAP = (
    "Files of lines or polygons with accurate positions, in any CRS. FILE|layername=NAME selects one layer. A raster "
    "among them is taken as the reference."
)
_POINTS = "a .points file of the Georeferencer, a CSV file, a VRT with GCPs, or a layer with the fields col and row."
_DEFAULT = " (default: %(default)s)"


def parsed(arguments: Sequence[str] | None) -> Namespace:
    """Parse the command line. Exit with status 2 if it is wrong."""
    main = parser()
    given, rest = main.parse_known_args(arguments)
    if rest and ("maps" not in given or any(word.startswith("-") for word in rest)):
        main.error(f"unrecognized arguments: {' '.join(rest)}")
    if "maps" in given:
        given.maps += rest  # argparse does not collect the MAP files that follow an option
        if not (given.maps or given.reference or given.elevation):
            main.error("there is nothing to match the image with: provide MAP files, --reference or --elevation")
    return given


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """Exit with a message that quotes the wrong argument, but hides any password in it."""
        super().error(without_secrets(message))


def parser() -> ArgumentParser:
    """Return the parser of the command and all its subcommands."""
    main = _Parser(
        prog="arsim",
        description="Georeference a satellite or aerial image automatically, by matching it to a vector map or to a "
        "reference raster.",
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
        own.add_argument("--json", action="store_true", help="Print the outcome as one JSON object.")
        own.add_argument("-q", "--quiet", action="store_true", help="Show only warnings and errors.")
        return own

    _register(command("register", "match an image to a map, and write it correctly georeferenced"))
    _rectify(command("rectify", "georeference an image with given control points"))
    _revise(command("revise", "check which roads and buildings of a map are visible in an image, and find new ones"))
    _batch(command("batch", "register every image in a folder"))
    command("sample", "copy two sample images and their map into a folder").add_argument("folder", metavar="FOLDER")
    return main


def _epilog(examples: str) -> str:
    return f"examples:\n  {examples}\n\n{_EXIT}"


def _register(command: ArgumentParser) -> None:
    about = "The image to georeference. Its georeferencing may be inaccurate or missing. The file is not changed."
    command.add_argument("image", metavar="IMAGE", help=about)
    command.add_argument("maps", metavar="MAP", nargs="*", help=_MAP)
    add = _outputs(command, points="--control-points")
    about = "The outline of the image at each location that was tried in a search of the whole map or a search area."
    add("--footprints", metavar="FILE", help=about)
    about = "A JSON file of the map classes that matched well in earlier runs. They are tried first. This run is added."
    add("--experience", metavar="FILE", help=about)
    _options(command, *Group)


def _rectify(command: ArgumentParser) -> None:
    command.add_argument("image", metavar="IMAGE", help="The image to rectify. The file is not changed.")
    command.add_argument("points", metavar="POINTS", help=f"The control points: {_POINTS}")
    _outputs(command, points="--fitted-points")
    _options(command, Group.FIT, Group.OUTPUT)


def _revise(command: ArgumentParser) -> None:
    add = command.add_argument
    add("image", metavar="IMAGE", help="A newer image that is aligned with the map to within 10 pixels.")
    about = "Roads or rivers as lines, and buildings as polygons. Each layer is treated as one class."
    add("maps", metavar="MAP", nargs="+", help=about)
    add("--lines", metavar="FILE", help="The output lines, each with its status: confirmed, missing, hidden or new.")
    add("--areas", metavar="FILE", help="The output polygons, each with its status.")
    about = f"How far a line in the image may be from its position in the map.{_DEFAULT}"
    add("--tolerance", metavar="PIXELS", type=_number(0.5, 100), default=4, help=about)
    about = f"How lines are detected: by their learned appearance, or by a filter of the 1992 paper.{_DEFAULT}"
    add("--line-method", choices=LINE_METHODS, default="learned", help=about)


def _batch(command: ArgumentParser) -> None:
    add = command.add_argument
    add("folder", metavar="FOLDER", help="The folder that contains the images.")
    add("maps", metavar="MAP", nargs="*", help=_MAP)
    about = "The folder for each image's raster, control points, report and record. A later run skips finished images."
    add("-o", "--output", metavar="FOLDER", required=True, help=about)
    add("--pattern", default="*", help="Which files in the folder to register, such as '*_B08.jp2' or '**/*.tif'.")
    about = "The address of a Dask scheduler. Its workers must have ARSIM installed and see the same paths."
    add("--scheduler", metavar="ADDRESS", help=about)
    about = "How many images are processed at the same time on this computer. (default: one for each core)"
    add("--jobs", metavar="COUNT", type=_count, help=about)
    about = "An image fails if it takes longer than this. (default: 7200)"
    add("--time-limit", metavar="SECONDS", type=_number(1), help=about)
    _options(command, Group.FIT, Group.SEARCH, Group.OUTPUT)


def _outputs(command: ArgumentParser, *, points: str) -> Callable[..., Any]:
    """Add the outputs that `register` and `rectify` share, and return the function that adds more to their group."""
    add = command.add_argument_group("outputs").add_argument
    add("-o", "--output", metavar="FILE", required=True, help="The rectified image.")
    about = "The control points with their residuals, as .gpkg, .csv, .points or another vector format."
    add(points, dest="control_points", metavar="FILE", help=about)
    add("--report", metavar="FILE", help="An HTML page that shows how accurate the result is, or why it was refused.")
    add("--error-map", metavar="FILE", help="A raster of the expected error at each position, in pixels of the image.")
    about = "The outline of the picture on the map, without the border, the legend and the blank paper of a scan."
    add("--outline", metavar="FILE", help=about)
    return add


def _options(command: ArgumentParser, *groups: Group) -> None:
    for group in groups:
        add = command.add_argument_group(group.value).add_argument
        for option in options_in(group):
            add(option.flag, dest=option.name, **_argument(option))


def _argument(option: Option) -> dict[str, Any]:
    """Return the keyword arguments of `add_argument` for an option of a registration."""
    help, default = option.help.replace("%", "%%"), option.to_user(option.default)
    if option.kind is Kind.NUMBER:
        number = _number(0, option.to_user(option.most))
        help += "" if default is None else f" (default: {default:g})"
        return {"metavar": option.unit.upper() or "NUMBER", "type": number, "default": default, "help": help}
    if option.kind is Kind.CHOICE:
        help = f"{help} Choose from: %(choices)s.{_DEFAULT}"
        return {"metavar": "NAME", "choices": tuple(option.choices), "default": default, "help": help}
    if option.kind is Kind.FLAG:
        return {"action": "store_true", "help": help}
    if option.kind is Kind.WORDS:
        return {"metavar": "NAME=VALUE", "action": "append", "default": [], "help": f"{help} It may be repeated."}
    if option.kind is Kind.AREA:
        help = f"{help} The coordinates are in the map's CRS."
        return {"metavar": ("WEST", "SOUTH", "EAST", "NORTH"), "nargs": 4, "type": _number(), "help": help}
    if option.kind is Kind.POINTS:
        help = f"{help} Provide {_POINTS}"
    return {"metavar": "CRS" if option.kind is Kind.CRS else "FILE", "help": help}


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"{text} is not a whole number above 0")
    return int(text)


def _number(least: float = -math.inf, most: float = math.inf) -> Callable[[str], float]:
    def number(text: str) -> float:
        value = float(text)
        if not (least <= value <= most and math.isfinite(value)):
            raise ArgumentTypeError(f"{text} is not a number from {least:g} to {most:g}")
        return value

    return number
