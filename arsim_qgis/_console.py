"""Functions for using ARSIM from the QGIS Python console."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Union

if TYPE_CHECKING:
    from qgis.core import QgsRasterLayer, QgsVectorLayer

_Path = Union[str, os.PathLike[str]]
_TEMPORARY = "TEMPORARY_OUTPUT"


@dataclass(frozen=True, repr=False)
class Result:
    """The outputs that `register` wrote, and the estimated error of the registration."""

    output: str  # the path of the rectified image
    control_points: QgsVectorLayer | str  # a temporary layer, or the path that was asked for
    report: str  # the path of the HTML page
    model: str
    error_px: float | None
    error_m: float | None
    image_error_px: float | None
    image_error_m: float | None
    basis: str
    confirmed: bool
    unconfirmed_match: bool

    def __repr__(self) -> str:
        from arsim_qgis.report import Accuracy

        verdict = f"Registered by the {self.model} model. {Accuracy.stated_in(self).summary}"
        return f"{verdict}\n  image:  {self.output}\n  report: {self.report}"


def register(
    image: QgsRasterLayer | _Path,
    maps: QgsVectorLayer | _Path | Sequence[QgsVectorLayer | _Path],
    output: _Path | None = None,
    **parameters: object,
) -> Result:
    """Run the tool `arsim:register` on layers or paths. A refusal is raised as a `QgsProcessingException`.

    Without `output`, the rectified image is written to a temporary file. `parameters` are any further parameters of the
    tool, such as `MAX_SHIFT=5`.
    """
    import processing

    layers = maps if isinstance(maps, (list, tuple)) else [maps]
    given = {
        "INPUT": image,
        "OUTPUT": output or _TEMPORARY,
        "CONTROL_POINTS": _TEMPORARY,
        "REPORT": _TEMPORARY,
        **parameters,
        "MAP": [_plain(layer) for layer in layers],
    }
    results = processing.run("arsim:register", {name: _plain(value) for name, value in given.items()})
    return Result(
        output=results.get("OUTPUT"),
        control_points=results.get("CONTROL_POINTS"),
        report=results.get("REPORT"),
        model=results.get("FITTED_MODEL"),
        error_px=results.get("ERROR_PX"),
        error_m=results.get("ERROR_M"),
        image_error_px=results.get("IMAGE_ERROR_PX"),
        image_error_m=results.get("IMAGE_ERROR_M"),
        basis=results.get("BASIS"),
        confirmed=results.get("CONFIRMED"),
        unconfirmed_match=results.get("UNCONFIRMED_MATCH"),
    )


def sample(*, placed: bool = True) -> tuple[str, list[str]]:
    """Return the path of a sample image, and the sources of the layers of its map.

    The image is a satellite image with an offset, or with `placed=False` a rotated one that is not georeferenced.
    """
    folder = Path(__file__).with_name("sample_data")
    layers = [f"{folder / 'shores.gpkg'}|layername={name}" for name in ("land", "lakes")]
    return str(folder / ("scandinavia.tif" if placed else "photograph.jpg")), layers


def _plain(value: object) -> object:
    """Convert a path object to a string, because Processing accepts paths only as strings."""
    return os.fspath(value) if isinstance(value, os.PathLike) else value
