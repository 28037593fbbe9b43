"""The revision of one class of lines."""

from __future__ import annotations

import numpy as np
import shapely
from scipy import ndimage

from arsim_core.base import Window, Workers, weighted_quantile
from arsim_core.image import Image, reduced_frame
from arsim_core.lines import (
    FULL,
    PRESETS,
    Ridges,
    Run,
    learn_known_lines,
    mean_sections,
    measure_section,
    ridges_of_image,
    trace_lines,
)
from arsim_core.matching import TrainingAreas
from arsim_core.objects import MapObjects, scaled
from arsim_core.revision._changes import CONFIRMED, MISSING, NEW, Changes
from arsim_core.revision._clouds import Clouds
from arsim_core.revision._old_lines import check_lines

_WIDTHS = 2, 60  # px that a class's usual width may be
_MEASURED_LINES = 200  # the longest ones give that width
_WIDTH_QUANTILE = 0.4  # a little under the median, since a misplaced line measures too wide
_NARROWER, _WIDER = 1.7, 2  # factors to the least and the greatest width of the class

_GAIN = 1.25  # on the ridge response: an appearance that was learned from a map is trusted more than a self-taught one
_STRICTNESS = 0.6  # new lines are often short
_SUSPECT, _SUSPECT_RIM = 0.33, 2  # the strength at which an unmapped place may be a line, and the pixels around it
_PREPARING = 0.1  # the share of the progress before the two rounds


def revise_lines(
    image: Image, lines: MapObjects, clouds: Clouds, workers: Workers, *, others: np.ndarray, tolerance: float
) -> Changes:
    """All in the image's pixels. `others` are the lines of other classes, which are not new."""
    width = _usual_width(image, lines.geometry, workers.unmetered)
    run = Run.for_widths(width / _NARROWER, width * _WIDER, PRESETS["roads"], min(image.shape[1:]))
    run = run._replace(gain=_GAIN)
    mapped = scaled(lines.geometry, 1 / run.factor)
    areas = TrainingAreas(image, run.factor, mapped, workers)
    frame = reduced_frame(image, run.factor)
    ridges, examples, changes = Ridges.none((frame.height, frame.width)), mapped, Changes.of()
    # The first round learns from the whole map. The second learns from what that confirmed, where it really runs, and
    # no longer takes what seems new for background.
    for part in workers.stage(_PREPARING, 1).stages(2):
        suspects = [_suspects(window, ridges) for window in areas.windows]
        if probabilities := learn_known_lines(areas, run, examples, mapped=mapped, ignored=suspects):
            ridges = ridges_of_image(probabilities, run, part)
        elif len(changes):
            break
        changes, courses = check_lines(lines, ridges, run, clouds, tolerance=tolerance, workers=part)
        examples = scaled(courses[changes.status == CONFIRMED], 1 / run.factor)
    known = np.r_[changes.geometry[changes.status != MISSING], others]
    new = trace_lines(ridges, run, known, workers, strictness=_STRICTNESS)
    return Changes.joined([changes, Changes.of(new.lines, NEW, new.confidence, "line", lines.layer[0])])


def _usual_width(image: Image, lines: np.ndarray, workers: Workers) -> float:
    """In pixels. A line counts by its length and by how well it shows."""
    narrowest, widest = _WIDTHS
    lines = lines[np.argsort(-shapely.length(lines))[:_MEASURED_LINES]]
    sections = mean_sections(image, lines, widest=widest, workers=workers)
    width, contrast = np.array([measure_section(section, 1, widest) for section in sections]).T
    weight = np.sqrt(np.abs(contrast)) * shapely.length(lines)
    return max(weighted_quantile(width, weight, _WIDTH_QUANTILE), narrowest)


def _suspects(window: Window, earlier: Ridges) -> np.ndarray:
    """Where an earlier round saw something like a line."""
    suspect, part = np.zeros((window.height, window.width), bool), window.clipped(earlier.frame)
    suspect[part.slices_in(window)] = earlier.strength[part.slices_in(earlier.frame)] > FULL * _SUSPECT
    return ndimage.binary_dilation(suspect, iterations=_SUSPECT_RIM)
