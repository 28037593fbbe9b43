"""Extraction of multi-lane highways (the 1981 report, sections 4.2 and 4.3).

A highway is followed at a resolution so low that its two carriageways merge into one line. At full resolution, its
cross-section must have two edges and a median strip. These also give the width of the carriageways.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from arsim_core.lines._network import merged, smoothed
from arsim_core.lines._pavement import Pavement, divided_pavement, edges_of
from arsim_core.lines._presets import PRESETS, Run, runs_for
from arsim_core.lines._tracing import Traced
from arsim_core.objects import single_parts, stretch_of

SectionsOf = Callable[[np.ndarray], np.ndarray]

# Range of widths of a whole highway, in multiples of the user's minimum and maximum width of a carriageway. The user's
# estimate may be four times too small.
_NARROWEST, _WIDEST = 2, 8
_RATIO = 2  # largest ratio between the widest and the narrowest line of one run

# Factor by which a highway may be wider than the lines of its run. It may also be far narrower, because the run may
# have followed the clearing around it.
_WIDER = 1.3
_LEAST_WIDTH = 5  # in pixels: the least that can show two carriageways and a median strip
_SHORTEST = 5  # minimum length, in highway widths: a shorter line has too few stretches to find its centre

# Passes that centre the line. The first sharpens the cross-section, from which the second takes the width.
_CENTRINGS = 2

# Number of stretches in the median filter of the centre line. Two of them may be at a ramp or under a bridge.
_STEADY = 5

# Length of a stretch that is checked for the median strip, in highway widths: long enough to average out the cars.
_VERIFIED_EVERY = 3

# Minimum prominence, relative to the most prominent highway. A highway with two lanes has four ninths of the prominence
# of one with three.
_LEAST_PROMINENCE = 1 / 3


class Highway(NamedTuple):
    axis: shapely.LineString
    pavement: Pavement
    confidence: float

    @property
    def carriageways(self) -> np.ndarray:
        return single_parts(shapely.line_merge(shapely.offset_curve(self.axis, self.pavement.carriageway_offsets)))[0]


def highway_runs(least: float, most: float, side: int) -> list[Run]:
    """Plan the runs that search for whole highways, given the estimated range of widths of one carriageway."""
    return runs_for(_NARROWEST * least, _WIDEST * most, PRESETS["highways"], side, _RATIO)


def highways_among(traced: Traced, run: Run, narrowest: Run, sections_of: SectionsOf) -> Iterator[Highway]:
    """Yield the traced lines of one extraction run whose cross-section shows that they are highways."""
    least = max(narrowest.least * narrowest.factor, _LEAST_WIDTH)
    most = max(run.most * run.factor * _WIDER, least + 1)
    lines = merged(traced.lines)
    for line in lines[shapely.length(lines) > _SHORTEST * most]:
        axis = line
        for _ in range(_CENTRINGS):
            axis = _centred(axis, edges_of(sections_of(np.array([axis]))[0], least, most).width, sections_of)
        pavement = divided_pavement(sections_of(np.array([axis]))[0], least, most)
        if pavement and _has_strip_throughout(axis, pavement, sections_of):
            yield Highway(axis, pavement, traced.confidence[shapely.intersects(traced.lines, line)].max())


def prominent(highways: list[Highway]) -> list[Highway]:
    """Return the highways whose width and contrast are not far below those of the most prominent one.

    This removes ordinary roads with a painted centre line, which have the same cross-section but are narrower.
    """
    prominence = [one.pavement.edges.width**2 * abs(one.pavement.contrast) for one in highways]
    return [one for one, own in zip(highways, prominence) if own >= _LEAST_PROMINENCE * max(prominence)]


def _has_strip_throughout(axis: shapely.LineString, pavement: Pavement, sections_of: SectionsOf) -> bool:
    """Return True if the median strip is visible in most stretches of a highway, each taken on its own.

    The mean cross-section of the whole line is not enough, because it may show a strip by chance.
    """
    sections = sections_of(_stretches(axis, _VERIFIED_EVERY * pavement.edges.width))
    return sum(map(pavement.has_its_strip_in, sections)) > len(sections) / 2


def _centred(line: shapely.LineString, width: int, sections_of: SectionsOf) -> shapely.LineString:
    """Return the line moved, stretch by stretch, to the middle between the edges of the pavement."""
    stretches = _stretches(line, width)
    aside = [edges_of(section, width - 1, width + 1).middle for section in sections_of(stretches)]
    aside = np.pad(ndimage.median_filter(aside, _STEADY, mode="mirror"), 1, "edge")
    ends = shapely.get_coordinates(line)[[0, -1]]
    points = np.vstack([ends[0], shapely.get_coordinates(shapely.centroid(stretches)), ends[1]]) @ (1, 1j)
    points += 1j * np.exp(1j * np.angle(np.gradient(points))) * aside
    return smoothed(np.column_stack([points.real, points.imag]), width)


def _stretches(line: shapely.LineString, longest: float) -> np.ndarray:
    cuts = np.linspace(0, 1, int(line.length / longest) + 2)
    return np.array([stretch_of(line, *pair) for pair in zip(cuts[:-1], cuts[1:])])
