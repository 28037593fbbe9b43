"""Each object's pattern: the recognisers are tried on it in turn, once it is roughly in its place."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from math import ceil
from typing import NamedTuple

import numpy as np
import shapely

from arsim_core.base import ControlPoints, Window, Workers
from arsim_core.image import Image, Patch, crop
from arsim_core.matching import Alignment, align, chip_around
from arsim_core.objects import shifted
from arsim_core.recognition._compressions import COMPRESSIONS
from arsim_core.recognition._control_points import points_of
from arsim_core.recognition._edges import EDGES
from arsim_core.recognition._recognizer import REACH, Detection, Recognizer, Search, Settings, Target
from arsim_core.recognition._scoring import LARGEST, batches

_MARGIN = 14  # px around an object: half the widest line, the search for its edge, and its background


class Request(NamedTuple):
    geometry: shapely.Geometry  # in nominal pixels
    peak: np.ndarray  # the offset at which its score surface is highest
    search: Search
    recognizers: list[Recognizer]  # to be tried in turn
    compression: str


@dataclass(frozen=True, eq=False)
class Pattern:
    recognizer: Recognizer
    failed: tuple[str, ...]  # the other methods that were tried
    outline: shapely.Geometry  # in the image's pixels
    similarity: float  # to the object, from 0 to 1
    contrast: float
    start: np.ndarray  # the object's rough offset
    alignment: Alignment  # from there on
    points: ControlPoints  # whose map positions are pixel positions at that rough offset

    @property
    def is_alike(self) -> bool:
        return self.similarity >= self.recognizer.least_similarity

    @property
    def offset(self) -> np.ndarray:
        """From the object to the pattern, at its first control point."""
        points = self.points
        return self.start + (points.colrow[0] - points.xy[0] if len(points) else self.alignment.shift)

    def placed(self, place: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where it puts a nominal pixel position, and with what covariance."""
        rough = np.array([place]) + self.start
        return self.alignment(rough)[0], self.alignment.covariance_at(rough)[0]


def find_patterns(
    image: Image, requests: Mapping[int, Request], settings: Settings, workers: Workers
) -> dict[int, Pattern]:
    """Under the keys of the requests. An object that has no contrast to its surroundings gets none."""
    keys, geometries = np.array(list(requests)), np.array([request.geometry for request in requests.values()], object)
    groups = [keys[batch].tolist() for batch in batches(geometries, image.frame)]
    jobs = [[requests[key] for key in group] for group in groups]
    results = workers.map(partial(_patterns_of_batch, image, settings), jobs)
    return {key: pattern for group, found in zip(groups, results) for key, pattern in zip(group, found) if pattern}


def _patterns_of_batch(image: Image, settings: Settings, requests: list[Request]) -> list[Pattern | None]:
    windows = [_window(image.frame, request) for request in requests]
    whole = Window.spanning(windows)
    is_compact = max(whole.width, whole.height) < 2 * LARGEST
    read = partial(crop, image.read(whole), whole) if is_compact else image.read
    return [_pattern(request, read(window), window, settings) for request, window in zip(requests, windows)]


def _pattern(request: Request, patch: Patch, window: Window, settings: Settings) -> Pattern | None:
    """The first that is like the object, or else the first."""
    geometry = shifted(request.geometry, request.peak)
    chip = chip_around(geometry, patch, window, COMPRESSIONS[request.compression])
    if chip is None:
        return None
    from_projection = Target(
        geometry, chip, Search(request.search.start - request.peak, request.search.reach), settings
    )
    from_peak = replace(from_projection, search=Search(np.zeros(2), REACH))
    is_cut_off = max(window.width, window.height) >= LARGEST
    tried = []
    for recognizer in [EDGES] if is_cut_off else request.recognizers:
        detection = _detected(recognizer, from_projection, from_peak)
        tried.append((recognizer, detection))
        if detection.similarity >= recognizer.least_similarity:
            break
    else:
        recognizer, detection = tried[0]
    on_edges = detection.on_edges or align(chip, geometry, detection.overlay)
    alignment = on_edges if settings.align else on_edges.held_at(detection.overlay)
    return Pattern(
        recognizer=recognizer,
        failed=tuple(other.name for other, _ in tried if other is not recognizer),
        outline=detection.outline,
        similarity=detection.similarity,
        contrast=chip.contrast,
        start=request.peak,
        alignment=alignment,
        points=points_of(from_peak, detection, alignment),
    )


def _detected(recognizer: Recognizer, from_projection: Target, from_peak: Target) -> Detection:
    """Where a wide search runs into the object's neighbours, a narrow one from its score surface's peak may not."""
    detection = recognizer.detect(from_projection)
    if recognizer.searches and detection.similarity < recognizer.least_similarity:
        closer = recognizer.detect(from_peak)
        return closer if closer.similarity >= recognizer.least_similarity else detection
    return detection


def _window(frame: Window, request: Request) -> Window:
    """Around the object and its search; of a vast one, around the middle of its outline in the image."""
    geometry = shifted(request.geometry, request.peak)
    window = Window.around(geometry.bounds).clipped(frame.grown(_MARGIN))
    if max(window.width, window.height) > LARGEST:
        outline = shapely.clip_by_rect(geometry.boundary if geometry.area else geometry, *frame.bounds)
        middle = shapely.get_coordinates(shapely.line_interpolate_point(outline, 0.5, normalized=True))
        if len(middle):
            window = Window.around([*(middle[0] - LARGEST / 2), *(middle[0] + LARGEST / 2)])
        window = window.clipped(window._replace(width=LARGEST + 1, height=LARGEST + 1))
    start, reach = request.search
    return window.grown(_MARGIN + ceil(np.abs(start - request.peak).max()) + reach - REACH)
