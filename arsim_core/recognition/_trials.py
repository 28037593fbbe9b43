"""The methods tried on each object, once it is roughly in its place."""

from __future__ import annotations

from typing import NamedTuple

import shapely

from arsim_core.base import Window
from arsim_core.image import Image
from arsim_core.recognition._locating import LARGEST, cut
from arsim_core.recognition._patterns import Options, Pattern, pattern_of
from arsim_core.recognition._selection import Experience
from arsim_core.recognition._verification import is_like
from arsim_core.recognition._views import view_of

_MARGIN = 14


class Task(NamedTuple):
    geometry: shapely.Geometry  # at its rough place in the image
    methods: list[str]  # to be tried in turn
    compression: str


def methods(geometry: shapely.Geometry, method: str, layer: str, experience: Experience) -> list[str]:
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


def patterns_of(image: Image, options: Options, tasks: list[Task]) -> list[Pattern | None]:
    windows = [_window(image, task.geometry) for task in tasks]
    whole = Window.spanning(windows)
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
