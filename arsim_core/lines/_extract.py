"""Extraction of roads, rivers and railways (the 1981 report)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from arsim_core.base import ArsimError, Progress, Workers, silent, workers_for
from arsim_core.geodata import paired
from arsim_core.image import Image, ImageLike, as_image, for_analysis, with_bands
from arsim_core.lines._grey_tracing import trace_grey_lines
from arsim_core.lines._highways import Highway, highway_runs, highways_among, prominent
from arsim_core.lines._learned_tracing import trace_learned_lines
from arsim_core.lines._presets import PRESETS, Run, runs_for
from arsim_core.lines._ridges import check_size
from arsim_core.lines._sections import mean_sections, measure_section
from arsim_core.lines._tracing import Traced
from arsim_core.objects import MapLike, as_map, in_pixels, transformed

_POLARITIES = ("auto", "bright", "dark")
_WIDTH_RATIOS = {"learned": 4, "profiles": 2.5}  # of one run. The 1981 report did best with 2 to 5 px.
_MOST_WIDTH = 500  # px: anything wider is a region
_CLEARANCE = 1.2  # times a run's greatest width, that later runs leave alone along its lines
_TRACING = 0.95  # the share of the progress that the runs take; the rest measures widths


@dataclass(frozen=True, eq=False)
class Lines:
    """Centre lines from junction to junction, a column to each property."""

    geometry: np.ndarray  # placed by the image's georeferencing
    width: np.ndarray  # in pixels
    contrast: np.ndarray  # the mean band on the line less beside it; negative for a dark line
    confidence: np.ndarray  # from 0 to 1
    carriageways: np.ndarray  # 2 for each of a highway's pair, else 1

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
    """Finds the lines that are `min_width` to `max_width` pixels wide, and learns their appearance from the image.

    `preset` is "roads", "rivers", "railways" or "highways", and `polarity` "auto", "bright" or "dark". `known` is a
    map with some such lines to learn from. With `starts`, map positions (x, y), only the lines there are traced.

    The `method` "profiles" learns nothing: it is the 1981 report's profile analysis of the grey values. From `starts`,
    it follows branches too.
    """
    if known is not None:
        image, known, _ = paired(image, known)
    image = as_image(image)
    if preset not in PRESETS or polarity not in _POLARITIES:
        raise ArsimError(
            f"The preset is one of {', '.join(PRESETS)}, and the polarity one of {', '.join(_POLARITIES)}."
        )
    if method not in _WIDTH_RATIOS:
        raise ArsimError(f"The method is one of {', '.join(_WIDTH_RATIOS)}, not {method!r}.")
    if not 0 < min_width <= max_width <= _MOST_WIDTH:
        raise ArsimError(
            f"The widths must be above 0 and at most {_MOST_WIDTH} px, and the least not above the greatest."
        )
    examples = _lines_in_pixels(known, image)
    places = None if starts is None else image.placement.to_pixels(np.reshape(starts, (-1, 2)))
    side = min(image.shape[1:])
    if preset == "highways":
        runs = highway_runs(min_width, max_width, side)
    else:
        runs = runs_for(min_width, max_width, PRESETS[preset], side, _WIDTH_RATIOS[method])
    check_size(image.frame, runs[-1])

    image = with_bands(for_analysis(image), bands)  # the first to read pixels, so it comes after the limits
    tracer = trace_learned_lines if method == "learned" else trace_grey_lines
    trace = partial(tracer, image, polarity=polarity, examples=examples, starts=places)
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
        traced = trace(run, found, part, clearance=clearance)
        found, confidence = np.r_[found, traced.lines], np.r_[confidence, traced.confidence]
        clearance = np.r_[clearance, np.full(len(traced.lines), _CLEARANCE * run.most * run.factor)]
    sections = mean_sections(image, found, widest=runs[0].most * runs[0].factor, workers=workers.stage(_TRACING, 1))
    width, contrast = np.reshape([measure_section(section, *widths) for section in sections], (-1, 2)).T
    return Lines(found, width, contrast, confidence, np.ones(len(found), np.int64))


def _highways(image: Image, runs: list[Run], trace: Callable[..., Traced], workers: Workers) -> Lines:
    """Only a verified line keeps later runs away: what is no highway at one width may hold one at a narrower."""
    found: list[Highway] = []
    for run, part in zip(runs, workers.stages(len(runs))):
        axes, widths = (
            np.array([one.axis for one in found], object),
            np.array([one.pavement.edges.width for one in found]),
        )
        traced = trace(run, axes, part, clearance=_CLEARANCE * widths)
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
