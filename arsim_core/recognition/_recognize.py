"""The function `recognize`, which finds single map objects in an image and verifies them."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import Executor
from math import ceil

import numpy as np
import shapely

from arsim_core.base import ArsimError, Experience, Progress, check_choice, silent, workers_for
from arsim_core.geodata import paired
from arsim_core.image import Image, ImageLike, for_analysis
from arsim_core.matching import COSTS, HEURISTICS
from arsim_core.objects import EMPTY_MAP, NO_OVERLAP, MapLike, MapObjects, MapSource
from arsim_core.recognition._catalogue import METHODS, RECOGNIZERS
from arsim_core.recognition._compressions import COMPRESSIONS
from arsim_core.recognition._graph import contacts_of
from arsim_core.recognition._locating import locate
from arsim_core.recognition._patterns import Request, find_patterns
from arsim_core.recognition._recognizer import Recognizer, Settings
from arsim_core.recognition._result import Findings, Recognition, recognition_of
from arsim_core.recognition._scoring import LEAST_OUTLINE, score_objects
from arsim_core.recognition._selection import automatic_recognizers, ranks
from arsim_core.recognition._shift import MEASURES

_MOST_OFFSET = 100  # in pixels: in a larger search area, a single object matches too many similar ones
_MOST_SCORES = 2e8  # maximum number of values in all score surfaces together, which take 800 MB


def recognize(
    image: ImageLike,
    objects: MapLike,
    *,
    method: str = "auto",
    max_offset: int = 12,
    measure: str = "coco",
    cost: str = "power",
    heuristic: str = "distance",
    align: bool = True,
    preprocessing: str | Mapping[str, str] = "auto",
    max_objects: int | None = None,
    experience: Experience | None = None,
    executor: Executor | None = None,
    progress: Progress = silent,
) -> Recognition:
    """Search for each map object within `max_offset` pixels of where the image's georeferencing predicts it.

    `method` is "auto", "shift", "thresh", "adapt", "plane", "lindet", "edges" or "thin_edges". `measure` is the
    similarity measure of the method "shift". `cost` and `heuristic` control the path search of the method "lindet".

    With `align`, the control points are finally adjusted to the edges in the image. Without it, they stay where the
    method found them. `preprocessing` is one choice for all classes, or a dict with a choice for each class. With
    `max_objects`, only that many of the most promising objects are searched for.
    """
    by_class = preprocessing if isinstance(preprocessing, Mapping) else {}
    for_others = "auto" if isinstance(preprocessing, Mapping) else preprocessing or "auto"
    check_choice("recognition method", method, METHODS)
    check_choice("similarity measure", measure, MEASURES)
    check_choice("line cost function", cost, COSTS)
    check_choice("line search heuristic", heuristic, HEURISTICS)
    for name in (for_others, *by_class.values()):
        check_choice("preprocessing method", name, COMPRESSIONS)
    if not 1 <= max_offset <= _MOST_OFFSET:
        raise ArsimError(
            f"The maximum offset must be 1 to {_MOST_OFFSET} px. If the image has a larger offset, register it first."
        )
    image, source, _ = paired(image, objects)
    image, experience = for_analysis(image), experience or Experience()
    recognizer, radius = RECOGNIZERS.get(method), ceil(max_offset) + 1
    mapped, nominal = _objects_over(image, source, radius)

    with workers_for(executor, progress) as workers:
        scoring, finding = workers.stages(2)
        scores = score_objects(image, nominal, recognizer, radius, scoring)
        obstacle = _obstacles(nominal, recognizer, scores.length)
        is_usable = obstacle == ""
        contacts = contacts_of(nominal.geometry)
        located = locate(nominal, scores.surfaces, is_usable, contacts)
        rank = ranks(nominal.layer, scores.length, scores.strength * is_usable, experience)
        obstacle[is_usable & (rank > (max_objects or len(rank)))] = "skipped: the object limit was reached"

        def request(index: int) -> Request:
            geometry, layer = nominal.geometry[index], nominal.layer[index]
            recognizers = [recognizer] if recognizer else automatic_recognizers(geometry, layer, experience)
            search = located.search(index, radius)
            return Request(geometry, located.offset[index], search, recognizers, by_class.get(layer, for_others))

        requests = {index: request(index) for index in np.flatnonzero(obstacle == "").tolist()}
        patterns = find_patterns(image, requests, Settings(measure, cost, heuristic, align), finding)
    obstacle[[index for index in requests if index not in patterns]] = "no contrast to its surroundings"
    findings = Findings(mapped, nominal, contacts, scores.strength, located, rank, obstacle, patterns)
    return recognition_of(findings, image.placement)


def _objects_over(image: Image, source: MapSource, radius: int) -> tuple[MapObjects, MapObjects]:
    """Return the map objects that overlap the image, both in map coordinates and in nominal pixel coordinates."""
    if source.bounds is None:
        raise ArsimError(EMPTY_MAP)
    mapped = source.within(image.placement.map_bounds(image.frame.bounds))
    nominal = mapped.moved(image.placement.to_pixels)
    reaches = shapely.intersects(shapely.envelope(nominal.geometry), shapely.box(*image.frame.bounds))
    if not reaches.any():
        raise ArsimError(NO_OVERLAP)
    if reaches.sum() * (2 * radius + 1) ** 2 > _MOST_SCORES:
        raise ArsimError(
            f"Searching for {reaches.sum():,} objects needs too much memory. Use fewer objects or a smaller offset."
        )
    return mapped[reaches], nominal[reaches]


def _obstacles(nominal: MapObjects, recognizer: Recognizer | None, length: np.ndarray) -> np.ndarray:
    """Return the reason why each object cannot be searched for, or "" if it can."""
    obstacle = np.full(len(nominal), "", object)
    if recognizer and not recognizer.for_lines:
        obstacle[~nominal.is_region] = "the chosen method works only for polygons"
    if recognizer and not recognizer.for_regions:
        obstacle[nominal.is_region] = "the chosen method works only for lines"
    obstacle[length < LEAST_OUTLINE] = "the outline is outside the image or on nodata"
    obstacle[shapely.length(nominal.geometry) < LEAST_OUTLINE] = "too small to be recognised"
    return obstacle
