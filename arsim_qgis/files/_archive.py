"""Many scenes against one map, on threads or on a cluster."""

from __future__ import annotations

import json
import os
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import Executor, ThreadPoolExecutor, as_completed
from contextlib import nullcontext
from pathlib import Path
from typing import Any, NamedTuple

from arsim_core import ArsimError, Refusal, rectify, register
from arsim_core.base import Progress, silent
from arsim_qgis.files._raster import RasterFile
from arsim_qgis.files._raster_output import write_raster
from arsim_qgis.files._staging import Staging
from arsim_qgis.files._vector import map_files

Paths = Sequence["str | os.PathLike[str]"]


class Verdict(NamedTuple):
    """A row of the table; `pandas.DataFrame` takes a list of them as it is."""

    scene: str
    verdict: str  # "registered", "refused" or "failed"
    message: str = ""
    output: str | None = None
    model: str | None = None
    error_px: float | None = None
    points: int = 0


def register_scenes(
    scenes: Paths,
    maps: Paths,
    folder: str | os.PathLike[str],
    *,
    executor: Executor | None = None,
    progress: Progress = silent,
    **options: Any,
) -> list[Verdict]:
    """Registers and rectifies each scene into `folder`, one task a scene. `options` are those of `register`.

    One bad scene does not stop the rest. Each verdict is kept beside its output, and a later call skips the scenes
    that were registered or refused, unless the scene, the map or the options have changed.
    """
    scenes, maps = (
        [os.fspath(path) for path in ([paths] if isinstance(paths, (str, os.PathLike)) else paths)]
        for paths in (scenes, maps)
    )
    stems = [Path(scene).stem for scene in scenes]
    if twice := [stem for stem, count in Counter(stems).items() if count > 1]:
        raise ArsimError(
            f"Several scenes are named {twice[0]}, and would share one output. Give each name its own call."
        )
    verdicts: dict[str, Verdict] = {}
    with nullcontext(executor) if executor else ThreadPoolExecutor(1) as workers:
        tasks = {
            workers.submit(
                _register_scene, str(scene), list(map(str, maps)), Path(folder).absolute() / stem, options
            ): str(scene)
            for scene, stem in zip(scenes, stems)
        }
        try:
            for task in as_completed(tasks):
                error = task.exception()  # such as a scene that kills every worker it is given to
                verdicts[tasks[task]] = (
                    Verdict(tasks[task], "failed", str(error) or repr(error)) if error else task.result()
                )
                progress(len(verdicts) / len(tasks))
        finally:
            for task in tasks:
                task.cancel()
    return [verdicts[str(scene)] for scene in scenes]


def _register_scene(scene: str, maps: list[str], stem: Path, options: dict[str, Any]) -> Verdict:
    output, record = Path(f"{stem}.tif"), Path(f"{stem}.json")
    inputs = {"files": [_stamp(path) for path in (scene, *maps)], "options": options}
    if earlier := _earlier(record, inputs):
        return earlier
    image = RasterFile(scene)
    if not image.is_placed or not image.crs:
        raise ArsimError("The image has no georeferencing, or no CRS.")
    try:
        result = register(image, map_files(maps, image.crs), **options)
    except Refusal as refusal:
        verdict = Verdict(scene, "refused", str(refusal))
    else:
        write_raster(
            rectify(image, result.placement, resampling="nearest" if image._holds_classes else "cubic"),
            output,
            like=image,
        )
        used = int(result.points.used.sum())
        verdict = Verdict(
            scene, "registered", " ".join(result.warnings), str(output), result.model, result.error_px, used
        )
    with Staging() as staging:
        Path(staging.path_for(record)).write_text(
            json.dumps({"version": 1, "inputs": inputs, **verdict._asdict()}, indent=1), "utf-8"
        )
    return verdict


def _earlier(record: Path, inputs: dict[str, Any]) -> Verdict | None:
    try:
        stored = json.loads(record.read_text("utf-8"))
        verdict = Verdict(*(stored[field] for field in Verdict._fields))
        return (
            verdict if stored["inputs"] == inputs and (not verdict.output or os.path.exists(verdict.output)) else None
        )
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _stamp(source: str) -> list[Any]:
    path = Path(source.partition("|")[0])
    return [source, path.stat().st_size, path.stat().st_mtime_ns] if path.is_file() else [source]
