"""Finds single objects of the map in an image, and verifies them."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import shapely

from arsim_core._errors import ArsimError
from arsim_core._points import ControlPoints
from arsim_core._tasks import Progress, executor_or_threads, run_tasks, silent, stage
from arsim_core.databank._objects import MapObjects, as_map
from arsim_core.image._screening import for_analysis
from arsim_core.image._source import Image, Window
from arsim_core.recognition._correlation import MEASURES
from arsim_core.recognition._junctions import junction_points
from arsim_core.recognition._line_search import COSTS, HEURISTICS
from arsim_core.recognition._locating import LARGEST, Locations, cut, edge_surfaces, locate, mask_surfaces
from arsim_core.recognition._patterns import GROWERS, Options, Pattern, pattern_of
from arsim_core.recognition._selection import Experience, priorities
from arsim_core.recognition._surfaces import standardised
from arsim_core.recognition._verification import VERIFIED, is_like, verdicts
from arsim_core.recognition._views import COMPRESSIONS, view_of

METHODS = ("auto", "shift", "thresh", "adapt", "plane", "lindet", "edges")
MOST_OFFSET = 100

_TILE, _BATCH = 512, 48
_MARGIN = 14
_LEAST_OUTLINE = 10
_CLEAR_EDGES = 4.0
_MOST_SCORES = 2e8


@dataclass(frozen=True, eq=False)
class Recognition:
    """A row for each object of the map that reaches the image, a column to each property."""

    objects: MapObjects
    pattern: np.ndarray  # the outline that the image shows, placed by the image's header; None if not found
    method: np.ndarray
    verdict: np.ndarray  # "verified", "rejected" or "not found"
    reason: np.ndarray  # "" if verified
    offset: np.ndarray  # (n, 2), from the object to its pattern, in pixels
    score: np.ndarray  # the height of the object's peak, in standard deviations
    similarity: np.ndarray  # of object and pattern, from 0 to 1
    contrast: np.ndarray  # in standard deviations
    rank: np.ndarray  # from 1 for the most promising
    points: ControlPoints
    experience: Experience  # with this run added

    def __repr__(self) -> str:
        return f"<{(self.verdict == VERIFIED).sum()} of {len(self.objects)} objects verified>"


class _Task(NamedTuple):
    geometry: shapely.Geometry  # at its rough place in the image
    methods: list[str]  # to be tried in turn
    compression: str


def recognize(
    image: Any,
    objects: Any,
    *,
    method: str = "auto",
    max_offset: int = 12,
    measure: str = "coco",
    cost: str = "power",
    heuristic: str = "distance",
    preprocessing: str | Mapping[str, str] = "auto",
    max_objects: int | None = None,
    experience: Experience | None = None,
    executor: Executor | None = None,
    progress: Progress = silent,
) -> Recognition:
    """Looks for each object within `max_offset` pixels of where the image's header puts it.

    `method` is "auto", "shift", "thresh", "adapt", "plane", "lindet" or "edges". `measure` is SHIFT's, and `cost` and
    `heuristic` are LINDET's. `preprocessing` is one choice for all classes, or a dict by class. With `max_objects`,
    only the most promising are recognised.
    """
    image, experience = for_analysis(image), experience or Experience()
    by_class = preprocessing if isinstance(preprocessing, Mapping) else {}
    choices = [(method, METHODS), (measure, MEASURES), (cost, COSTS), (heuristic, HEURISTICS)]
    for given, known in choices + [(name, COMPRESSIONS) for name in by_class.values() or [preprocessing or "auto"]]:
        if given not in known:
            raise ArsimError(f"{given!r} is not one of {', '.join(known)}.")
    if not 1 <= max_offset <= MOST_OFFSET:
        raise ArsimError(
            f"The largest offset is 1 to {MOST_OFFSET} px. For an image that lies farther off, use Register."
        )
    radius = int(np.ceil(max_offset)) + 1
    mapped, placed = _objects_over(image, objects, radius)
    with executor_or_threads(executor) as workers:
        run = partial(run_tasks, executor=workers)
        surfaces, length, clarity = _surfaces(image, placed, method, radius, run, stage(progress, 0, 0.5))
        reason = _obstacles(placed, method, length)
        usable = np.flatnonzero(reason == "")
        centres = shapely.get_coordinates(shapely.centroid(placed.geometry))
        located = locate(surfaces[usable], centres[usable], placed.feature[usable])
        rank = (
            np.argsort(
                np.argsort(-priorities(placed.layer, length, clarity * (reason == ""), experience), kind="stable")
            )
            + 1
        )
        reason[(reason == "") & (rank > (max_objects or len(rank)))] = "not among the selected objects"
        start = np.zeros((len(placed), 2))
        start[usable] = located.offset
        tasks = {
            index: _Task(
                shapely.transform(placed.geometry[index], lambda points, step=start[index]: points + step),
                _methods(placed.geometry[index], method, placed.layer[index], experience),
                by_class.get(placed.layer[index], "auto") if by_class else str(preprocessing or "auto"),
            )
            for index in np.flatnonzero(reason == "")
        }
        batches = _batches(centres, np.array(list(tasks), int))
        work = partial(_patterns, image, Options(measure, cost, heuristic))
        done = run(work, [[tasks[i] for i in batch] for batch in batches], progress=stage(progress, 0.5, 1))
        patterns = {index: found for batch, part in zip(batches, done) for index, found in zip(batch, part) if found}
    reason[[index for index in tasks if index not in patterns]] = "no contrast to its surroundings"
    return _concluded(image, mapped, placed, patterns, start, usable, located, clarity, reason, rank, experience)


def _objects_over(image: Image, objects: Any, radius: int) -> tuple[MapObjects, MapObjects]:
    source = as_map(objects)
    if source.bounds is None:
        raise ArsimError("The map is empty: it has no lines or polygons. Check the layers and their filters.")
    mapped = source.within(image.placement.map_bounds(image.frame.bounds))
    placed = mapped.moved(image.placement.to_pixels)
    reaches = shapely.intersects(shapely.envelope(placed.geometry), shapely.box(*image.frame.bounds))
    if not reaches.any():
        raise ArsimError("The map and the image do not overlap. Check the CRS of both, and that they show one place.")
    if reaches.sum() * (2 * radius + 1) ** 2 > _MOST_SCORES:
        raise ArsimError(
            f"{reaches.sum():,} objects are too many at this offset. Filter the layers, or lower the offset."
        )
    return mapped[reaches], placed[reaches]


def _surfaces(
    image: Image, placed: MapObjects, method: str, radius: int, run: Any, progress: Progress
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each object's standardised surface, the length of its outline on data, and its best score per length."""
    tiles = list(image.frame.tiles(_TILE))
    tile, member = shapely.STRtree(placed.geometry).query(shapely.box(*np.array([t.bounds for t in tiles]).T))
    groups = [(tiles[index], member[tile == index]) for index in np.unique(tile)]
    edges, length = np.zeros((len(placed), 2 * radius + 1, 2 * radius + 1), np.float32), np.zeros(len(placed))
    jobs = [(window, placed.geometry[members]) for window, members in groups]
    for (_, members), part in zip(
        groups, run(partial(edge_surfaces, image, radius), jobs, progress=stage(progress, 0, 0.4))
    ):
        edges[members] += part[0]
        length[members] += part[1]
    clarity, surfaces = edges.max(axis=(1, 2)) / np.maximum(length, _LEAST_OUTLINE), standardised(edges)
    if method not in ("edges", "lindet"):
        regions = np.flatnonzero(placed.is_region & ~_is_vast(placed.geometry) & (length >= _LEAST_OUTLINE))
        if method == "auto":  # clear edges need no second witness
            regions = regions[surfaces[regions].max(axis=(1, 2), initial=0) < _CLEAR_EDGES]
        batches = _batches(shapely.get_coordinates(shapely.centroid(placed.geometry)), regions)
        jobs = [placed.geometry[batch] for batch in batches]
        for batch, part in zip(
            batches, run(partial(mask_surfaces, image, radius), jobs, progress=stage(progress, 0.4, 1))
        ):
            surfaces[batch] = standardised(standardised(part) + (0.5 if method == "shift" else 1.5) * surfaces[batch])
    return surfaces, length, clarity


def _is_vast(geometries: Any) -> np.ndarray:
    return np.ptp(shapely.bounds(geometries).reshape(-1, 2, 2), axis=1).max(axis=1) > LARGEST


def _batches(centres: np.ndarray, chosen: np.ndarray) -> list[np.ndarray]:
    """Groups of objects that lie near each other, so that their pixels are read once."""
    cell = np.floor(centres[chosen] / (_TILE // 2)) @ (1, 1j)
    groups = (chosen[cell == key] for key in np.unique(cell))
    return [batch for group in groups for batch in np.array_split(group, -(-len(group) // _BATCH))]


def _obstacles(placed: MapObjects, method: str, length: np.ndarray) -> np.ndarray:
    reason = np.full(len(placed), "", object)
    if method in GROWERS:
        reason[~placed.is_region] = "this method is for regions"
    if method == "lindet":
        reason[placed.is_region] = "this method is for lines"
    reason[length < _LEAST_OUTLINE] = "its outline is outside the image or on nodata"
    reason[shapely.length(placed.geometry) < _LEAST_OUTLINE] = "too small"
    return reason


def _methods(geometry: shapely.Geometry, method: str, layer: str, experience: Experience) -> list[str]:
    """Automatic takes edges for angular regions, growing for the others, LINDET for lines; and then what is left."""
    if method != "auto":
        return [method]
    if shapely.get_dimensions(geometry) == 1:
        order = ["lindet", "edges"]
    elif shapely.get_num_coordinates(shapely.simplify(geometry, 0.3)) * 5 < geometry.length:
        order = ["edges", "shift"]
    else:
        order = ["adapt", "edges", "shift"]
    return sorted(order, key=lambda name: experience.success(layer, name) < 0.25)


def _patterns(image: Image, options: Options, tasks: list[_Task]) -> list[Pattern | None]:
    windows = [_window(image, task.geometry) for task in tasks]
    whole = Window.around(
        [*np.min([w.bounds for w in windows], axis=0)[:2], *np.max([w.bounds for w in windows], axis=0)[2:]]
    )
    patch = image.read(whole) if max(whole[2:]) < 2 * LARGEST else None
    patterns: list[Pattern | None] = []
    for task, window in zip(tasks, windows):
        view = view_of(
            cut(patch, whole, window) if patch else image.read(window), window, task.geometry, task.compression
        )
        is_cut = max(window[2:]) >= LARGEST
        tried = []
        for method in (["edges"] if is_cut else task.methods) if view else ():
            tried.append(pattern_of(view, task.geometry, method, options))  # type: ignore[arg-type]
            if is_like(tried[-1]):
                break
        patterns.append(next(filter(is_like, tried), tried[0] if tried else None))
    return patterns


def _window(image: Image, geometry: shapely.Geometry) -> Window:
    """Around the object; of a vast one, around the middle of its outline in the image."""
    window = Window.around(geometry.bounds).clipped(image.frame.grown(_MARGIN))
    if max(window[2:]) > LARGEST:
        outline = shapely.clip_by_rect(geometry.boundary if geometry.area else geometry, *image.frame.bounds)
        middle = shapely.get_coordinates(shapely.line_interpolate_point(outline, 0.5, normalized=True))
        if len(middle):
            window = Window.around([*(middle[0] - LARGEST / 2), *(middle[0] + LARGEST / 2)])
        window = Window(window.col, window.row, min(window.width, LARGEST + 1), min(window.height, LARGEST + 1))
    return window.grown(_MARGIN)


def _concluded(
    image: Image,
    mapped: MapObjects,
    placed: MapObjects,
    patterns: dict[int, Pattern],
    start: np.ndarray,
    usable: np.ndarray,
    located: Locations,
    clarity: np.ndarray,
    reason: np.ndarray,
    rank: np.ndarray,
    experience: Experience,
) -> Recognition:
    count = len(placed)
    outline, method = np.full(count, None, object), np.full(count, "", object)
    offset, (score, similarity, contrast) = np.full((count, 2), np.nan), np.full((3, count), np.nan)
    score[usable] = located.score
    for index, found in patterns.items():
        outline[index], method[index] = found.geometry, found.method
        similarity[index], contrast[index] = found.similarity, found.contrast
        offset[index] = start[index] + (
            found.points[0][1] - found.points[0][0] if found.points else found.alignment.terms[:2]
        )
    verdict = np.full(count, "not found", object)
    verdict[usable], why = verdicts([patterns.get(index) for index in usable], located, offset[usable], clarity[usable])
    reason[usable] = np.where(reason[usable] == "", why, reason[usable])
    outline[verdict == "not found"], offset[verdict == "not found"] = None, np.nan
    verified = {index: found for index, found in patterns.items() if verdict[index] == VERIFIED}
    rows = [
        (i, place - start[i], at, spread)
        for i, found in patterns.items()
        if outline[i]
        for place, at, spread in found.points
    ]
    rows += junction_points(placed, verified, start)
    owner = np.array([row[0] for row in rows], int)
    points = ControlPoints.of(
        image.placement.to_map(np.reshape([row[1] for row in rows], (-1, 2))),
        [row[2] for row in rows],
        covariance=np.reshape([row[3] for row in rows], (-1, 2, 2)) + 0.05**2 * np.eye(2),
        layer=placed.layer[owner],
        feature=placed.feature[owner],
        score=score[owner],
        reason=reason[owner],
    )
    learned = experience._after((str(placed.layer[i]), found.method, i in verified) for i, found in patterns.items())
    on_map = shapely.transform(outline, image.placement.to_map)
    return Recognition(
        mapped, on_map, method, verdict, reason, offset, score, similarity, contrast, rank, points, learned
    )
