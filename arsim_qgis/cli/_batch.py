"""The command `batch`: every image of a folder, here or on a Dask cluster."""

from __future__ import annotations

import io
import os
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from osgeo import gdal

from arsim_core import ArsimError, Refusal
from arsim_qgis.cli._arguments import in_options
from arsim_qgis.cli._options import input_files, output_options, search_options, sources
from arsim_qgis.cli._terminal import Answer, Terminal
from arsim_qgis.files import PreparedMap, RasterFile, Staging, Verdict, each_scene, open_if_possible
from arsim_qgis.workflow import Destinations, Work, check_destinations, find, save, working

_IMAGE_ENDINGS = ".tif", ".tiff", ".jp2", ".jpg", ".jpeg", ".png"  # such a file is a scene even if it does not open
_SIDE_ENDINGS = ".ovr", ".msk", ".aux", ".rrd", ".xml"  # GDAL may open these, but they belong to another file
_NO_EFFECT = "folder", "output", "pattern", "scheduler", "json", "quiet"  # on one scene's result
_CONNECT_SECONDS = 15  # a scheduler that is up answers at once


def batch(given: Namespace, work: Work) -> Answer:
    given = _with_absolute_paths(given)
    scenes = _scenes(given)
    prepared = PreparedMap.of(given.maps, given.elevation)
    search_options(given, prepared.atlas().crs), output_options(given)  # so that a bad one fails once, and at once
    options = {name: value for name, value in vars(given).items() if name not in _NO_EFFECT}
    work.feedback.status(f"Registering {len(scenes)} images")
    with _cluster(given.scheduler) as executor:
        task = partial(_register_scene, prepared, options)
        verdicts = each_scene(scenes, input_files(given), given.output, task, options, executor, work.progress)
    for row in verdicts:
        error = "" if row.error_px is None else f", error {row.error_px:.2f} px"
        work.feedback.log(f"{Path(row.scene).name}: {row.verdict}{error}. {row.message}".strip())
    counts = Counter(row.verdict for row in verdicts)
    return {
        "verdict": next(worst for worst in ("failed", "refused", "registered") if counts[worst]),
        "message": ", ".join(f"{count} {verdict}" for verdict, count in counts.items()) + ".",
        "scenes": [row._asdict() for row in verdicts],
    }


def _with_absolute_paths(given: Namespace) -> Namespace:
    """A cluster's worker has another working folder."""

    def absolute(source: str | None) -> str | None:
        path, bar, layer = (source or "").partition("|")
        return os.path.abspath(path) + bar + layer if os.path.exists(path) else source

    files = {name: absolute(getattr(given, name)) for name in ("elevation", "mask", "target_grid")}
    return Namespace(**{**vars(given), **files, "maps": list(map(absolute, given.maps))})


def _scenes(given: Namespace) -> list[str]:
    folder, output = Path(given.folder).resolve(), Path(given.output).resolve()
    if not folder.is_dir():
        raise ArsimError(f"{given.folder} is no folder.")
    if folder == output:
        raise ArsimError("The outputs would lie among the images. Name another folder.")
    others = {Path(source.name).resolve() for source in sources(given)}
    try:
        paths = sorted(folder.glob(given.pattern))
    except (ValueError, NotImplementedError):
        raise ArsimError(f"The pattern {given.pattern!r} must name files inside the folder, as '*.tif' does.") from None
    is_inside = folder in output.parents
    paths = [path for path in paths if path.resolve() not in others and not (is_inside and output in path.parents)]
    if not (scenes := [str(path) for path in paths if _is_image(path)]):
        raise ArsimError(f"{given.folder} has no image that matches {given.pattern!r}.")
    return scenes


def _is_image(path: Path) -> bool:
    ending = path.suffix.lower()
    if not path.is_file() or path.name.startswith(".") or ending in _SIDE_ENDINGS:
        return False
    return ending in _IMAGE_ENDINGS or bool(getattr(open_if_possible(str(path), gdal.OF_RASTER), "RasterCount", 0))


@contextmanager
def _cluster(address: str | None) -> Iterator[Executor | None]:
    if not address:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ArsimError("--scheduler needs Dask. Install ARSIM with its extra 'cluster'.") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ArsimError(f"Could not reach the scheduler {address}: {error}") from None
    with client:
        yield client.get_executor(pure=False)


def _register_scene(prepared: PreparedMap, options: dict[str, Any], scene: str, stem: Path) -> Verdict:
    """Runs on a worker. Its warnings go into the verdict."""
    given, warnings = Namespace(**options, image=scene), io.StringIO()
    paths = Destinations.beside(f"{stem}.tif")
    with Staging(sources(given)) as staging, working(Terminal(warnings, is_quiet=True)) as work:
        check_destinations(staging, paths)
        atlas = prepared.atlas()
        finding = find(RasterFile(scene, elevation=given.elevation), atlas, search_options(given, atlas.crs), work)
        written = save(staging, finding, paths, output_options(given), atlas, work)
    if isinstance(result := finding.outcome, Refusal):
        return Verdict(scene, "refused", in_options(str(result)))
    message = " ".join([*warnings.getvalue().splitlines(), *result.warnings])
    return Verdict(
        scene, "registered", message, written.output, result.model, result.error_px, int(result.points.used.sum())
    )
