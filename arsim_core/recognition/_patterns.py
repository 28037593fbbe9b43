"""Each object's pattern: the recognisers are tried on it in turn, once it is roughly in its place."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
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
from arsim_core.recognition._recognizer import Recognizer, Settings, Target
from arsim_core.recognition._scoring import LARGEST, batches

_MARGIN = 14  # px around an object: half the widest line, the search for its edge, and its background


class Request(NamedTuple):
    geometry: shapely.Geometry  # in nominal pixels
    start: np.ndarray  # its rough offset
    recognizers: list[Recognizer]  # to be tried in turn
    compression: str


@dataclass(frozen=True, eq=False)
class Pattern:
    recognizer: Recognizer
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
    windows = [_window(image.frame, shifted(request.geometry, request.start)) for request in requests]
    whole = Window.spanning(windows)
    is_compact = max(whole.width, whole.height) < 2 * LARGEST
    read = partial(crop, image.read(whole), whole) if is_compact else image.read
    return [_pattern(request, read(window), window, settings) for request, window in zip(requests, windows)]


def _pattern(request: Request, patch: Patch, window: Window, settings: Settings) -> Pattern | None:
    """The first that is like the object, or else the first."""
    geometry = shifted(request.geometry, request.start)
    chip = chip_around(geometry, patch, window, COMPRESSIONS[request.compression])
    if chip is None:
        return None
    target = Target(geometry, chip, align(chip, geometry), settings)
    is_cut_off = max(window.width, window.height) >= LARGEST
    first = None
    for recognizer in [EDGES] if is_cut_off else request.recognizers:
        detection = recognizer.detect(target)
        pattern = Pattern(
            recognizer=recognizer,
            outline=detection.outline,
            similarity=detection.similarity,
            contrast=chip.contrast,
            start=request.start,
            alignment=target.alignment,
            points=points_of(target, detection),
        )
        if pattern.is_alike:
            return pattern
        first = first or pattern
    return first


def _window(frame: Window, geometry: shapely.Geometry) -> Window:
    """Around the object; of a vast one, around the middle of its outline in the image."""
    window = Window.around(geometry.bounds).clipped(frame.grown(_MARGIN))
    if max(window.width, window.height) > LARGEST:
        outline = shapely.clip_by_rect(geometry.boundary if geometry.area else geometry, *frame.bounds)
        middle = shapely.get_coordinates(shapely.line_interpolate_point(outline, 0.5, normalized=True))
        if len(middle):
            window = Window.around([*(middle[0] - LARGEST / 2), *(middle[0] + LARGEST / 2)])
        window = window.clipped(window._replace(width=LARGEST + 1, height=LARGEST + 1))
    return window.grown(_MARGIN)
