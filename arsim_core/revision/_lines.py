"""Revision of one class of lines, such as roads."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import shapely

from arsim_core.base import Workers, weighted_quantile
from arsim_core.image import Image
from arsim_core.lines import PRESETS, Run, mean_sections
from arsim_core.matching import even_factor
from arsim_core.objects import MapObjects, Outlines, scaled
from arsim_core.revision._changes import CONFIRMED, HIDDEN, NEW, Changes
from arsim_core.revision._cues import View
from arsim_core.revision._line_evidence import LearnedEvidence, LineEvidence
from arsim_core.revision._line_filters import FILTERED_WIDTH, FILTERS, FilterEvidence
from arsim_core.revision._new_lines import LineSearch
from arsim_core.revision._old_lines import check_lines

LINE_METHODS = "learned", *FILTERS

_WIDTHS = 2, 60  # range of the typical line width of a class, in pixels
_MEASURED_LINES = 200  # the typical width is measured on this many of the longest lines

# Quantile of the measured widths that is taken as typical. It is low, because a wide line can be learned from its
# middle, while a narrow line is lost in a wide training corridor.
_WIDTH_QUANTILE = 0.25
_WIDTH_RANGE = 1.5  # the ridge filter covers the widths within this factor of the typical width
_REDUCED_WIDTH = 6  # a typical line stays at least this many pixels wide when the image is reduced

# A class holds waterways if more than this fraction of its length is on open water. Bridges and errors would give less.
_WATERWAYS = 0.3
_EVIDENCE = 0.9  # fraction of the progress bar that is used before the lines are traced


def revise_lines(
    view: View, lines: MapObjects, workers: Workers, *, others: np.ndarray, tolerance: float, method: str
) -> Changes | None:
    """Check the mapped lines of one class against the image, and find new lines of that class.

    `others` are the lines of other classes, which must not be reported as new. All geometries are in the image's pixel
    coordinates. Return None if the class is not visible in the image.
    """
    width, polarity = _usual_section(view.image, lines.geometry, workers.unmetered)
    factor = max(round(width / FILTERED_WIDTH), 1) if method in FILTERS else even_factor(width / _REDUCED_WIDTH)
    view, width, tolerance = view._replace(factor=factor), width / factor, tolerance / factor
    run = Run(1, width / _WIDTH_RANGE, width * _WIDTH_RANGE, PRESETS["roads"])
    mapped = scaled(lines.geometry, 1 / factor)
    on_water = view.cover.is_water(Outlines(lines.geometry).sample(1).position)
    view = view._replace(needs_bridges=on_water.sum() <= _WATERWAYS * len(on_water))
    reading, tracing = workers.stage(0, _EVIDENCE), workers.stage(_EVIDENCE, 1).unmetered
    evidence: LineEvidence = (
        FilterEvidence.of(view, method, polarity, run, reading)
        if method in FILTERS
        else LearnedEvidence.of(view, mapped, run, reading)
    )
    old = check_lines(replace(lines, geometry=mapped), evidence, view, run.width, tolerance, tracing)
    if old is None:
        return None
    other_known = np.r_[old.geometry[old.status == HIDDEN], scaled(others, 1 / factor)]
    search = LineSearch(view, evidence.ridges, run, tolerance, tracing)
    new = search.found(old.geometry[old.status == CONFIRMED], other_known)
    changes = Changes.joined([old, Changes.of(new.shapes, NEW, new.confidence, "line", lines.layer[0])])
    return replace(changes, geometry=scaled(changes.geometry, factor))


def _usual_section(image: Image, lines: np.ndarray, workers: Workers) -> tuple[float, float]:
    """Return the typical width of the lines in pixels, and their polarity: 1 if they are bright and -1 if dark.

    The width is the distance between the steepest edges of a line's mean cross-section. Each line is weighted by its
    length and its contrast.
    """
    narrowest, widest = _WIDTHS
    lines = lines[np.argsort(-shapely.length(lines))[:_MEASURED_LINES]]
    sections = mean_sections(image, lines, widest=widest / 3, workers=workers)  # each side is 1.5 times `widest`
    outward = np.diff((sections + sections[:, ::-1])[:, sections.shape[1] // 2 :], axis=1)
    distance = np.linalg.norm(outward, axis=2).argmax(axis=1)
    step = outward[np.arange(len(lines)), distance] * np.sqrt(shapely.length(lines))[:, None]
    width = weighted_quantile(2 * distance + 1, np.linalg.norm(step, axis=1), _WIDTH_QUANTILE)
    return max(width, narrowest), -1 if step.sum() > 0 else 1
