"""Multi-lane highways (the 1981 report, 4.2 and 4.3).

They are followed at a resolution where their carriageways merge. At the full one, their cross-section must show two
edges and a median strip, and these give the carriageways' width.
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

_NARROWEST, _WIDEST = 2, 8  # a highway, in the user's least and greatest carriageway: a guess may be 4 times short
_RATIO = 2  # of a run's widths
_WIDER = 1.3  # the factor by which a highway may exceed its run's widths. It may be far narrower, within its clearing.
_LEAST_WIDTH = 5  # px, of two carriageways and a median strip
_SHORTEST = 5  # widths: a shorter line has too few stretches to find its middle by
_CENTRINGS = 2  # the first sharpens the section, from which the second takes the width
_STEADY = 5  # so many stretches decide on the middle, of which two may be at a ramp or under a bridge
_VERIFIED_EVERY = 3  # widths: long enough to average the cars away
_LEAST_PROMINENCE = 1 / 3  # of the best: a highway with two lanes to its three has four ninths


class Highway(NamedTuple):
    axis: shapely.LineString
    pavement: Pavement
    confidence: float

    @property
    def carriageways(self) -> np.ndarray:
        return single_parts(shapely.line_merge(shapely.offset_curve(self.axis, self.pavement.carriageway_offsets)))[0]


def highway_runs(least: float, most: float, side: int) -> list[Run]:
    """For whole highways, from a guess at the widths of one carriageway."""
    return runs_for(_NARROWEST * least, _WIDEST * most, PRESETS["highways"], side, _RATIO)


def highways_among(traced: Traced, run: Run, narrowest: Run, sections_of: SectionsOf) -> Iterator[Highway]:
    """Those of a run's lines that prove to be such."""
    least = max(narrowest.least * narrowest.factor, _LEAST_WIDTH)
    most = max(run.most * run.factor * _WIDER, least + 1)
    lines = merged(traced.lines)
    for line in lines[shapely.length(lines) > _SHORTEST * most]:
        axis = line
        for _ in range(_CENTRINGS):
            axis = _centred(axis, edges_of(sections_of(np.array([axis]))[0], least, most).width, sections_of)
        pavement = divided_pavement(sections_of(np.array([axis]))[0], least, most)
        if pavement and _recurs(axis, pavement, sections_of):
            yield Highway(axis, pavement, traced.confidence[shapely.intersects(traced.lines, line)].max())


def prominent(highways: list[Highway]) -> list[Highway]:
    """By width and contrast. A road with a centre line has the same cross-section, but is narrower."""
    prominence = [one.pavement.edges.width**2 * abs(one.pavement.contrast) for one in highways]
    return [one for one, own in zip(highways, prominence) if own >= _LEAST_PROMINENCE * max(prominence)]


def _recurs(axis: shapely.LineString, pavement: Pavement, sections_of: SectionsOf) -> bool:
    """Whether most stretches show the median strip on their own. Their mean may show one by accident."""
    sections = sections_of(_stretches(axis, _VERIFIED_EVERY * pavement.edges.width))
    return sum(map(pavement.has_its_strip_in, sections)) > len(sections) / 2


def _centred(line: shapely.LineString, width: int, sections_of: SectionsOf) -> shapely.LineString:
    """Moved, stretch by stretch, to the middle between the edges."""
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
