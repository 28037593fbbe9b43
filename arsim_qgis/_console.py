"""ARSIM in the QGIS console."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True, repr=False)
class Result:
    output: str  # the path of the rectified image
    control_points: Any  # a layer
    report: str  # the path of the HTML page
    model: str
    error_px: float | None
    error_m: float | None

    def __repr__(self) -> str:
        error = "unknown" if self.error_px is None else f"{self.error_px:.2f} px"
        ground = "" if self.error_m is None else f" ({self.error_m:,.1f} m)"
        verdict = f"Registered by the {self.model} model. Estimated error: {error}{ground}"
        return f"{verdict}\n  image:  {self.output}\n  report: {self.report}"


def register(image: Any, maps: Any, output: str | os.PathLike[str] | None = None, **parameters: Any) -> Result:
    """Runs `arsim:register` on layers or paths. A refusal is raised as a `QgsProcessingException`.

    Without `output`, the image goes to a temporary file. `parameters` are the algorithm's own, such as `MAX_SHIFT=5`.
    """
    import processing

    def plain(given: Any) -> Any:
        return os.fspath(given) if isinstance(given, os.PathLike) else given

    temporary = dict.fromkeys(("OUTPUT", "CONTROL_POINTS", "REPORT"), "TEMPORARY_OUTPUT")
    given = {"INPUT": image, **({"OUTPUT": output} if output else {}), **parameters}
    layers = [plain(layer) for layer in (maps if isinstance(maps, (list, tuple)) else [maps])]
    results = processing.run(
        "arsim:register", {**temporary, **{name: plain(value) for name, value in given.items()}, "MAP": layers}
    )
    return Result(
        *(results.get(name) for name in ("OUTPUT", "CONTROL_POINTS", "REPORT", "FITTED_MODEL", "ERROR_PX", "ERROR_M"))
    )


def sample() -> tuple[str, list[str]]:
    """The path of a real image that lies wrong, and the layers of its map."""
    folder = Path(__file__).with_name("sample_data")
    return str(folder / "scandinavia.tif"), [f"{folder / 'shores.gpkg'}|layername={name}" for name in ("land", "lakes")]
