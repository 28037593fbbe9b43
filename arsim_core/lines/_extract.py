"""The function `extract_lines`, which finds roads, rivers and railways in an image (the 1981 report)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from arsim_core.base import ArsimError, Progress, Workers, check_choice, silent, workers_for
from arsim_core.geodata import paired
from arsim_core.image import Image, ImageLike, as_image, for_analysis, with_bands
from arsim_core.lines._grey_tracing import trace_grey_lines
from arsim_core.lines._highways import Highway, highway_runs, highways_among, prominent
from arsim_core.lines._learned_tracing import trace_learned_lines
from arsim_core.lines._presets import PRESETS, Run, runs_for
from arsim_core.lines._ridges import check_size
from arsim_core.lines._sections import mean_sections, measure_section
from arsim_core.lines._tracing import Hints, Traced
from arsim_core.objects import MapLike, as_map, in_pixels, transformed

_POLARITIES = ("auto", "bright", "dark")

# For each method, the largest ratio between the widest and the narrowest line of one run. The 1981 report had its best
# results with widths of 2 to 5 px.
_WIDTH_RATIOS = {"learned": 4, "profiles": 2.5}
_MOST_WIDTH = 500  # in pixels: anything wider is a region and not a line

# Width of the corridor along a found line that later runs skip, in multiples of the maximum width of its run.
_CLEARANCE = 1.2
_TRACING = 0.95  # fraction of the progress bar for tracing; the rest is for measuring the widths


@dataclass(frozen=True, eq=False)
class Lines:
    """The extracted centre lines, each from one junction to the next.

    Each attribute is an array with one entry per line.
    """

    geometry: np.ndarray  # in map coordinates, according to the image's georeferencing
    width: np.ndarray  # in pixels
    # Grey value on the line minus grey value beside it, averaged over the bands; negative for a dark line.
    contrast: np.ndarray
    confidence: np.ndarray  # from 0 to 1
    carriageways: np.ndarray  # 2 for each of the two carriageways of a highway, otherwise 1

    def __len__(self) -> int:
        return len(self.geometry)

    def __repr__(self) -> str:
        return f"<{len(self)} lines>"


def extract_lines(
    image: ImageLike,
    min_width: float,
    max_width: float,
    *,
    preset: str = "roads",
    polarity: str = "auto",
    method: str = "learned",
    bands: Sequence[int] | None = None,
    known: MapLike | None = None,
    starts: ArrayLike | None = None,
    executor: Executor | None = None,
    progress: Progress = silent,
) -> Lines:
    """Find the lines in an image that are `min_width` to `max_width` pixels wide.

    `preset` is "roads", "rivers", "railways" or "highways". `polarity` says how the lines differ from their
    surroundings: "auto", "bright" or "dark". `known` is a map with some lines of the wanted kind, which serve as
    examples. If `starts` gives map positions (x, y), only the lines at those positions are traced.

    The default `method`, "learned", learns the appearance of the lines from the image. The method "profiles" learns
    nothing: it is the profile analysis of the grey values from the 1981 report. With `starts`, that method also follows
    the branches of the lines.
    """
    if known is not None:
        image, known, _ = paired(image, known)
    image = as_image(image)
    check_choice("preset", preset, PRESETS)
    check_choice("polarity", polarity, _POLARITIES)
    check_choice("method", method, _WIDTH_RATIOS)
    if not 0 < min_width <= max_width <= _MOST_WIDTH:
        raise ArsimError(
            f"The line widths must be above 0 and at most {_MOST_WIDTH} px, and the minimum cannot exceed the maximum."
        )
    examples = _lines_in_pixels(known, image)
    places = None if starts is None else image.placement.to_pixels(np.reshape(starts, (-1, 2)))
    side = min(image.shape[1:])
    if preset == "highways":
        runs = highway_runs(min_width, max_width, side)
    else:
        runs = runs_for(min_width, max_width, PRESETS[preset], side, _WIDTH_RATIOS[method])
    check_size(image.frame, runs[-1])

    image = with_bands(for_analysis(image), bands)  # the first step that reads pixels, so it comes after the checks
    tracer = trace_learned_lines if method == "learned" else trace_grey_lines
    trace = partial(tracer, image, hints=Hints(polarity, examples, places))
    with workers_for(executor, progress) as workers:
        if preset == "highways":
            lines = _highways(image, runs, trace, workers)
        else:
            lines = _single_lines(image, runs, trace, (min_width, max_width), workers)
    return replace(lines, geometry=transformed(lines.geometry, image.placement.to_map))


def _single_lines(
    image: Image, runs: list[Run], trace: Callable[..., Traced], widths: tuple[float, float], workers: Workers
) -> Lines:
    found, confidence, clearance = np.empty(0, object), np.empty(0), np.empty(0)
    for run, part in zip(runs, workers.stage(0, _TRACING).stages(len(runs))):
        traced = trace(run, found, clearance, workers=part)
        found, confidence = np.r_[found, traced.lines], np.r_[confidence, traced.confidence]
        clearance = np.r_[clearance, np.full(len(traced.lines), _CLEARANCE * run.most * run.factor)]
    sections = mean_sections(image, found, widest=runs[0].most * runs[0].factor, workers=workers.stage(_TRACING, 1))
    width, contrast = np.reshape([measure_section(section, *widths) for section in sections], (-1, 2)).T
    return Lines(found, width, contrast, confidence, np.ones(len(found), np.int64))


def _highways(image: Image, runs: list[Run], trace: Callable[..., Traced], workers: Workers) -> Lines:
    """Trace and verify highways in each extraction run, and return their carriageways.

    Later runs skip only the verified highways, because a line that fails at one width may contain a narrower highway.
    """
    found: list[Highway] = []
    for run, part in zip(runs, workers.stages(len(runs))):
        axes, widths = (
            np.array([one.axis for one in found], object),
            np.array([one.pavement.edges.width for one in found]),
        )
        traced = trace(run, axes, _CLEARANCE * widths, workers=part)
        sections_of = partial(mean_sections, image, widest=run.most * run.factor, workers=part.unmetered)
        found += highways_among(traced, run, runs[-1], sections_of)
    pairs = [(line, one) for one in prominent(found) for line in one.carriageways]
    measures = np.reshape(
        [(one.pavement.carriageway_width, one.pavement.contrast, one.confidence) for _, one in pairs], (-1, 3)
    )
    width, contrast, confidence = measures.T
    return Lines(np.array([line for line, _ in pairs], object), width, contrast, confidence, np.full(len(pairs), 2))


def _lines_in_pixels(known: MapLike | None, image: Image) -> np.ndarray:
    if known is None:
        return np.empty(0, object)
    objects = in_pixels(as_map(known), image.placement, image.frame.bounds)
    return objects.geometry[~objects.is_region]
