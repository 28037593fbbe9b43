"""Finds single objects of the map in an image, and verifies them."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import shapely

from arsim_core.base import ArsimError, ControlPoints, Progress, executor_or_threads, run_tasks, silent, stage
from arsim_core.image import Image, for_analysis
from arsim_core.matching import COSTS, HEURISTICS
from arsim_core.objects import MapObjects, as_map
from arsim_core.recognition._correlation import MEASURES
from arsim_core.recognition._junctions import junction_points
from arsim_core.recognition._locating import Locations, locate
from arsim_core.recognition._patterns import GROWERS, Options, Pattern
from arsim_core.recognition._scoring import LEAST_OUTLINE, batches, object_surfaces
from arsim_core.recognition._selection import Experience, priorities
from arsim_core.recognition._trials import Task, methods, patterns_of
from arsim_core.recognition._verification import VERIFIED, verdicts
from arsim_core.recognition._views import COMPRESSIONS

METHODS = ("auto", "shift", "thresh", "adapt", "plane", "lindet", "edges")
MOST_OFFSET = 100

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
        surfaces, length, clarity = object_surfaces(image, placed, method, radius, run, stage(progress, 0, 0.5))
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
            index: Task(
                shapely.transform(placed.geometry[index], lambda points, step=start[index]: points + step),
                methods(placed.geometry[index], method, placed.layer[index], experience),
                by_class.get(placed.layer[index], "auto") if by_class else str(preprocessing or "auto"),
            )
            for index in np.flatnonzero(reason == "")
        }
        groups = batches(centres, np.array(list(tasks), int))
        work = partial(patterns_of, image, Options(measure, cost, heuristic))
        done = run(work, [[tasks[i] for i in batch] for batch in groups], progress=stage(progress, 0.5, 1))
        patterns = {index: found for batch, part in zip(groups, done) for index, found in zip(batch, part) if found}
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


def _obstacles(placed: MapObjects, method: str, length: np.ndarray) -> np.ndarray:
    reason = np.full(len(placed), "", object)
    if method in GROWERS:
        reason[~placed.is_region] = "this method is for regions"
    if method == "lindet":
        reason[placed.is_region] = "this method is for lines"
    reason[length < LEAST_OUTLINE] = "its outline is outside the image or on nodata"
    reason[shapely.length(placed.geometry) < LEAST_OUTLINE] = "too small"
    return reason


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
