"""Extraction of roads, rivers and railways (the 1981 report)."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np
import shapely
from numpy.typing import ArrayLike

from arsim_core.base import ArsimError, Progress, Workers, silent, workers_for
from arsim_core.geodata import paired
from arsim_core.image import Image, ImageLike, as_image, for_analysis, with_bands
from arsim_core.lines._highways import carriageways, highway_run
from arsim_core.lines._learning import learn_known_lines, learn_unknown_lines
from arsim_core.lines._presets import PRESETS, Run, runs_for
from arsim_core.lines._ridges import check_size, ridges_of_image
from arsim_core.lines._sections import mean_sections, measure_section
from arsim_core.lines._tracing import trace_lines
from arsim_core.matching import ProbabilityMap, TrainingAreas
from arsim_core.objects import MapLike, as_map, in_pixels, scaled, transformed

_POLARITIES = ("auto", "bright", "dark")
_MOST_WIDTH = 500  # px: anything wider is a region
_CLEARANCE = 1.2  # times a run's greatest width, that later runs leave alone along its lines
_TRACING = 0.95  # the share of the progress that the runs take; the rest measures widths
_RESPONSE = 0.1, 0.8  # the part of a run's progress that its ridge response takes, between learning and following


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
    bands: Sequence[int] | None = None,
    known: MapLike | None = None,
    starts: ArrayLike | None = None,
    executor: Executor | None = None,
    progress: Progress = silent,
) -> Lines:
    """Finds the lines that are `min_width` to `max_width` pixels wide, and learns their appearance from the image.

    `preset` is "roads", "rivers", "railways" or "highways", and `polarity` "auto", "bright" or "dark". `known` is a
    map with some such lines to learn from. With `starts`, map positions (x, y), only the lines there are traced.
    """
    if known is not None:
        image, known, _ = paired(image, known)
    image = as_image(image)
    if preset not in PRESETS or polarity not in _POLARITIES:
        raise ArsimError(
            f"The preset is one of {', '.join(PRESETS)}, and the polarity one of {', '.join(_POLARITIES)}."
        )
    if not 0 < min_width <= max_width <= _MOST_WIDTH:
        raise ArsimError(
            f"The widths must be above 0 and at most {_MOST_WIDTH} px, and the least not above the greatest."
        )
    examples = _lines_in_pixels(known, image)
    places = None if starts is None else image.placement.to_pixels(np.reshape(starts, (-1, 2)))
    side, is_highway = min(image.shape[1:]), preset == "highways"
    runs = (
        [highway_run(min_width, max_width, side)]
        if is_highway
        else runs_for(min_width, max_width, PRESETS[preset], side)
    )
    check_size(image.frame, runs[-1])

    image = with_bands(for_analysis(image), bands)  # the first to read pixels, so it comes after the limits
    found, confidence, clearance = np.empty(0, object), np.empty(0), np.empty(0)
    with workers_for(executor, progress) as workers:
        for run, part in zip(runs, workers.stage(0, _TRACING).stages(len(runs))):
            if probabilities := _learned(image, run, scaled(examples, 1 / run.factor), polarity, part):
                ridges = ridges_of_image(probabilities, run, part.stage(*_RESPONSE))
                traced = trace_lines(ridges, run, found, part, clearance=clearance, starts=places)
                found, confidence = np.r_[found, traced.lines], np.r_[confidence, traced.confidence]
                clearance = np.r_[clearance, np.full(len(traced.lines), _CLEARANCE * run.most * run.factor)]
        widest = runs[0].most * runs[0].factor
        sections_of = partial(mean_sections, image, widest=widest, workers=workers.stage(_TRACING, 1))
        if is_highway:
            lines, width, contrast, count = carriageways(found, sections_of, min_width, max_width)
            middles = shapely.line_interpolate_point(lines, 0.5, normalized=True)
            confidence = confidence[shapely.STRtree(found).nearest(middles)]
        else:
            measures = [measure_section(section, min_width, max_width) for section in sections_of(found)]
            width, contrast = np.reshape(measures, (-1, 2)).T
            lines, count = found, np.ones(len(found), np.int64)
    return Lines(transformed(lines, image.placement.to_map), width, contrast, confidence, count)


def _lines_in_pixels(known: MapLike | None, image: Image) -> np.ndarray:
    if known is None:
        return np.empty(0, object)
    objects = in_pixels(as_map(known), image.placement, image.frame.bounds)
    return objects.geometry[~objects.is_region]


def _learned(image: Image, run: Run, examples: np.ndarray, polarity: str, workers: Workers) -> ProbabilityMap | None:
    areas = TrainingAreas(image, run.factor, examples, workers)
    return learn_known_lines(areas, run, examples) or learn_unknown_lines(areas, run, polarity, workers)
