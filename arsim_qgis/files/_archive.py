"""Many scenes against one map, on threads or on a cluster."""

from __future__ import annotations

import json
import os
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor, as_completed
from contextlib import nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from arsim_core import ArsimError, Refusal, Registration, rectify, register
from arsim_core.base import Progress, silent
from arsim_core.objects import MapLike
from arsim_core.registration import locate_in
from arsim_qgis.files._guard import Guard, Source
from arsim_qgis.files._paths import FilePath
from arsim_qgis.files._prepared_map import PreparedMap, stamp
from arsim_qgis.files._raster import RasterFile, elevation_notes, traits_of
from arsim_qgis.files._raster_output import write_raster
from arsim_qgis.files._staging import Staging
from arsim_qgis.files._territories import Area, as_found, own_ground_pixel, territories
from arsim_qgis.files._vector import map_files

_RECORD_VERSION = 1
_NEAR_OPTIONS, _WIDE_OPTIONS = {"max_shift", "max_rotation", "max_scale"}, {"ground_pixel", "search_area", "mirror"}


class Verdict(NamedTuple):
    """A row of the table; `pandas.DataFrame` takes a list of them as it is."""

    scene: str
    verdict: str  # "registered", "refused" or "failed"
    message: str = ""
    output: str | None = None
    model: str | None = None
    error_px: float | None = None
    points: int = 0


SceneTask = Callable[[str, Path], Verdict]
"""Takes a scene, and the path of its outputs without an ending. It must pickle."""


def register_scenes(
    scenes: Sequence[FilePath],
    maps: Sequence[FilePath],
    folder: FilePath,
    *,
    elevation: FilePath | None = None,
    executor: Executor | None = None,
    progress: Progress = silent,
    **options: Any,
) -> list[Verdict]:
    """Registers and rectifies each scene into `folder`, one task a scene. `options` are those of `register`.

    A scene without georeferencing is sought in the whole map, as is every scene if there is a `search_area`. Those
    take the options of `locate`, with the ground pixel in metres and the area in the CRS of the map's first layer.
    With an `elevation` model that covers them, the outputs are orthoimages, and `maps` may be empty.
    One bad scene does not stop the rest. Each verdict is kept beside its output, and a later call skips the scenes
    that were registered or refused, unless the scene, the other files or the options have changed.
    """
    map_paths, heights = _as_strings(maps), os.fspath(elevation) if elevation else None
    task = partial(_register_scene, PreparedMap.of(map_paths, heights), options)
    files = [*map_paths, heights] if heights else map_paths
    return each_scene(_as_strings(scenes), files, folder, task, options, executor, progress)


def each_scene(
    scenes: list[str],
    files: list[str],
    folder: FilePath,
    work: SceneTask,
    options: dict[str, Any],
    executor: Executor | None,
    progress: Progress,
) -> list[Verdict]:
    """`work` reads the other `files` too. A recorded verdict holds while those and the `options` stay the same."""
    _refuse_shared_names(scenes)
    guard = Guard(Source(source.partition("|")[0]) for source in (*scenes, *files))
    verdicts: dict[str, Verdict] = {}
    # Unlike `Workers.map`, this outlives a failed task, and a slow scene does not hold up those behind it.
    with nullcontext(executor) if executor else ThreadPoolExecutor(1) as pool:
        tasks = {}
        for scene in scenes:
            stem = Path(folder).absolute() / Path(scene).stem
            try:
                _check_outputs(stem, guard)
            except ArsimError as refusal:
                verdicts[scene] = Verdict(scene, "failed", str(refusal))
            else:
                tasks[pool.submit(_verdict_on, scene, files, stem, work, options)] = scene
        try:
            for task in as_completed(tasks):
                scene = tasks[task]
                error = task.exception()  # such as a scene that kills every worker it is given to
                verdicts[scene] = Verdict(scene, "failed", str(error) or repr(error)) if error else task.result()
                progress(len(verdicts) / len(scenes))
        finally:
            for task in tasks:
                task.cancel()
    return [verdicts[scene] for scene in scenes]


def _as_strings(paths: FilePath | Sequence[FilePath]) -> list[str]:
    if isinstance(paths, (str, os.PathLike)):
        paths = [paths]
    return [os.fspath(path) for path in paths]


def _refuse_shared_names(scenes: list[str]) -> None:
    for stem, count in Counter(Path(scene).stem for scene in scenes).items():
        if count > 1:
            raise ArsimError(
                f"Several scenes are named {stem}, and would share one output. Give each name its own call."
            )


def _check_outputs(stem: Path, guard: Guard) -> None:
    guard.check_file(Path(f"{stem}.tif"))
    record = Path(f"{stem}.json")
    guard.check_file(record)
    with suppress(OSError, ValueError, TypeError, RecursionError):  # a damaged record is simply replaced
        if "verdict" not in json.loads(record.read_text("utf-8")):
            raise ArsimError(f"{record} is no record of ARSIM's, and would be lost. Name another folder.")


def _verdict_on(scene: str, files: list[str], stem: Path, work: SceneTask, options: dict[str, Any]) -> Verdict:
    """The recorded verdict if it still holds, or else a new one."""
    record = Path(f"{stem}.json")
    inputs = {"files": [stamp(path) for path in (scene, *files)], "options": options}
    inputs = json.loads(json.dumps(inputs))  # as it will be read back
    if recorded := _recorded(record, inputs):
        return recorded
    verdict = work(scene, stem)
    text = json.dumps({"version": _RECORD_VERSION, "inputs": inputs, **verdict._asdict()}, indent=1)
    with Staging() as staging:
        Path(staging.path_for(record)).write_text(text, "utf-8")
    return verdict


def _register_scene(reference: PreparedMap, options: dict[str, Any], scene: str, stem: Path) -> Verdict:
    image, output = RasterFile(scene, elevation=reference.elevation), f"{stem}.tif"
    try:
        if image.is_placed and not options.get("search_area"):
            result = _registered(image, reference, options)
        else:
            result, image = _located(image, reference, options)
    except Refusal as refusal:
        return Verdict(scene, "refused", str(refusal))
    resampling = "mode" if traits_of(image).holds_classes else "cubic"
    write_raster(rectify(image, result.placement, resampling=resampling), output, like=image)
    return Verdict(
        scene,
        "registered",
        message=" ".join([*elevation_notes(image), *result.warnings]),
        output=output,
        model=result.model,
        error_px=result.error_px,
        points=int(result.points.used.sum()),
    )


def _registered(image: RasterFile, reference: PreparedMap, options: dict[str, Any]) -> Registration:
    if not image.crs:
        raise ArsimError("The image has georeferencing, but no CRS.")
    objects: MapLike = map_files(reference.maps, image.crs) if reference.maps or not reference.elevation else []
    return register(image, objects, **{name: value for name, value in options.items() if name not in _WIDE_OPTIONS})


def _located(image: RasterFile, reference: PreparedMap, options: dict[str, Any]) -> tuple[Registration, RasterFile]:
    """With the image in the CRS of the result."""
    own = {name: value for name, value in options.items() if name not in _NEAR_OPTIONS}
    own["ground_pixel"] = own.get("ground_pixel") or own_ground_pixel(image)
    atlas, box = reference.atlas(), own.pop("search_area", None)
    outcome, site, _ = locate_in(image, territories(image, atlas, Area(box, atlas.crs) if box else None), **own)
    if isinstance(outcome, Refusal):
        raise outcome
    return outcome, as_found(image, site) if site else image


def _recorded(record: Path, inputs: dict[str, Any]) -> Verdict | None:
    try:
        stored = json.loads(record.read_text("utf-8"))
        verdict = Verdict(*(stored[field] for field in Verdict._fields))
        is_output_gone = verdict.output and not os.path.exists(verdict.output)
        return verdict if stored["inputs"] == inputs and not is_output_gone else None
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return None
