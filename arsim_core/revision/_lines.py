"""The revision of one class of lines."""

from __future__ import annotations

from concurrent.futures import Executor
from functools import partial

import numpy as np
import shapely
from scipy import ndimage

from arsim_core.base import Progress, Window, run_tasks, stage
from arsim_core.image import Image
from arsim_core.lines import PRESETS, Bars, Run, bars_of, look_of_known, mean_sections, measured, scaled, traced
from arsim_core.matching import Survey, reduced_frame
from arsim_core.objects import MapObjects
from arsim_core.revision._changes import CONFIRMED, MISSING, NEW, Changes
from arsim_core.revision._clouds import Clouds
from arsim_core.revision._old_lines import check_lines

_WIDEST = 60
_GAIN = 1.25  # a look that was learned from a map is trusted further than one that taught itself
_STRICT = 0.6  # and new lines are often short
_SUSPECT = 0.33  # the bar strength at which an unmapped place may be a line


def revise_lines(
    image: Image,
    lines: MapObjects,
    others: np.ndarray,
    clouds: Clouds,
    tolerance: float,
    workers: Executor,
    progress: Progress,
) -> Changes:
    """All in the image's pixels. `others` are the lines of other classes, which are not new."""
    width = _usual_width(image, lines.geometry, workers, partial(progress, 0))
    run = Run.for_widths(width / 1.7, width * 2, PRESETS["roads"], min(image.shape[1:]))._replace(gain=_GAIN)
    mapped = scaled(lines.geometry, 1 / run.factor)
    survey = Survey(image, run.factor, mapped, partial(progress, 0))
    frame = reduced_frame(image, run.factor)
    raster, teachers = Bars(*np.zeros((2, frame.height, frame.width), np.uint8)), lines.geometry
    changes = Changes.of()
    # The first look is learned from the whole map. The second is learned from what that confirmed, where it really
    # runs, and no longer takes what seems new for the opposite of a line.
    for half in (stage(progress, 0.1, 0.5), stage(progress, 0.5, 1)):
        suspects = [_suspects(window, raster) for window in survey.windows]
        look = look_of_known(survey, run, scaled(teachers, 1 / run.factor), mapped, suspects)
        if look is None and len(changes):
            break
        raster = bars_of(look, run, workers, half) if look else raster
        changes, courses = check_lines(lines, raster, run, clouds, tolerance, partial(half, 1))
        teachers = courses[changes.status == CONFIRMED]
    known = np.r_[changes.geometry[changes.status != MISSING], others]
    new, confidence = traced(raster, run, known, partial(progress, 1), strict=_STRICT)
    return Changes.joined([changes, Changes.of(new, NEW, confidence, "line", lines.layer[0])])


def _usual_width(image: Image, lines: np.ndarray, workers: Executor, beat: partial[None]) -> float:
    """In pixels: the middle one by length, among the lines that show."""
    lines = lines[np.argsort(-shapely.length(lines))[:200]]
    sections = mean_sections(
        image, lines, int(1.5 * _WIDEST), partial(run_tasks, executor=workers, progress=lambda _: beat())
    )
    width, contrast = np.array([measured(section, 1, _WIDEST) for section in sections]).T
    order = np.argsort(width)
    weight = np.cumsum((np.sqrt(np.abs(contrast)) * shapely.length(lines))[order])
    return float(max(width[order][np.searchsorted(weight, 0.4 * weight[-1])], 2))


def _suspects(window: Window, earlier: Bars) -> np.ndarray:
    """Where an earlier look saw something like a line."""
    frame = Window(0, 0, *earlier.strength.shape[::-1])
    suspect, part = np.zeros((window.height, window.width), bool), window.clipped(frame)
    suspect[part.slices_in(window)] = earlier.strength[part.slices_in(frame)] > 255 * _SUSPECT
    return ndimage.binary_dilation(suspect, iterations=2)
