"""The search for each object's shape in the image, by trying the recognition methods in turn near its location."""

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

# Margin around an object's chip, in pixels: room for half of the widest line, the search for its edge, and some
# background.
_MARGIN = 14


class Request(NamedTuple):
    """A map object to search for, with its search area and the methods to use."""

    geometry: shapely.Geometry  # in nominal pixel coordinates
    peak: np.ndarray  # offset of the peak of the object's score surface
    search: Search
    recognizers: list[Recognizer]  # the methods to try, in order
    compression: str


@dataclass(frozen=True, eq=False)
class Pattern:
    """The shape that a recognition method found in the image for one map object, with its control points."""

    recognizer: Recognizer
    failed: tuple[str, ...]  # names of the other methods that were tried
    outline: shapely.Geometry  # in the image's pixel coordinates
    similarity: float  # between the pattern and the map object, from 0 to 1
    contrast: float
    start: np.ndarray  # approximate offset of the object, in pixels
    alignment: Alignment  # the fine correction that is applied after that offset
    points: ControlPoints  # their `xy` are nominal pixel positions plus the approximate offset

    @property
    def is_alike(self) -> bool:
        return self.similarity >= self.recognizer.least_similarity

    @property
    def offset(self) -> np.ndarray:
        """The offset in pixels from the map object to its pattern, measured at the first control point."""
        points = self.points
        return self.start + (points.colrow[0] - points.xy[0] if len(points) else self.alignment.shift)

    def predict(self, place: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the image position that this pattern predicts for a nominal pixel position, and its covariance."""
        approximate = np.array([place]) + self.start
        return self.alignment(approximate)[0], self.alignment.covariance_at(approximate)[0]


def find_patterns(
    image: Image, requests: Mapping[int, Request], settings: Settings, workers: Workers
) -> dict[int, Pattern]:
    """Find the pattern of each requested object in the image, and return the patterns under the keys of `requests`.

    An object that has no contrast to its surroundings is left out.
    """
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
    """Try the requested methods in order, and return the first pattern that is similar enough to the object.

    If no pattern is similar enough, return that of the first method. Return None if the object has no contrast.
    """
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
    """Run one recognition method over the whole search area, and if that fails, again in a small area.

    A wide search can be misled by neighbouring objects. The second search stays close to the peak of the object's own
    score surface.
    """
    detection = recognizer.detect(from_projection)
    if recognizer.searches and detection.similarity < recognizer.least_similarity:
        closer = recognizer.detect(from_peak)
        return closer if closer.similarity >= recognizer.least_similarity else detection
    return detection


def _window(frame: Window, request: Request) -> Window:
    """Return the image window that covers an object and its search area.

    For a very large object, the window covers only the middle of the part of its outline that is in the image.
    """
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
