"""Detection of new lines.

Candidates are traced on the ridge response until they join mapped lines. They are rated by comparing them with
confirmed lines that were removed from the map and traced in the same way ("spies").
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely

from arsim_core.base import Workers
from arsim_core.lines import FULL, Ridges, Run, mean_strength, merged, trace_lines
from arsim_core.objects import Outlines, single_parts
from arsim_core.revision._cues import View, values_at
from arsim_core.revision._evidence import Candidates, probability_real, spy_groups

_STRICTNESS = 0.6  # lowers the score that a traced line needs to be kept, because new lines are often short
_THROUGH = 12  # bonus length for a line without a dead end, in line widths. It favours through roads over driveways.

# Minimum length of a group of new lines that joins no mapped line, in line widths. Such a group is allowed because its
# connection may be hidden.
_ON_ITS_OWN = 25
_TOUCHING = 0.05  # distance within which two lines touch, in pixels
_AT_RIM = 2  # a line within this many line widths of the image border is assumed to continue beyond it


class LineSearch(NamedTuple):
    """A search for new lines of one class. All positions and sizes are in pixels of the reduced image `view`."""

    view: View
    ridges: Ridges
    run: Run
    tolerance: float
    workers: Workers

    def found(self, confirmed: np.ndarray, other_known: np.ndarray) -> Candidates:
        """Return the lines that are probably new, given the confirmed lines of the class and all other known lines."""
        known, arcs = np.r_[confirmed, other_known], single_parts(shapely.union_all(confirmed))[0]
        spies = np.concatenate([self._spy_cues(arcs[own], np.r_[arcs[~own], other_known]) for own in spy_groups(arcs)])
        lines = self._traced(known)
        probability = probability_real(self._cues(lines, known), spies)
        # Once its driveways have been dropped, the pieces of a road can be merged and rated as one line.
        lines = merged(Candidates(lines, probability(self._cues(lines, known))).likely.shapes)
        new = Candidates(lines, probability(self._cues(lines, known))).likely
        return new.where(self._are_joined(new.shapes, known))

    def _spy_cues(self, spies: np.ndarray, known: np.ndarray) -> np.ndarray:
        lines = self._traced(known)
        middles = shapely.line_interpolate_point(lines, 0.5, normalized=True)
        on_spies, _ = shapely.STRtree(spies).query(middles, "dwithin", distance=self.run.width)
        return self._cues(lines, known)[np.unique(on_spies)]

    def _traced(self, known: np.ndarray) -> np.ndarray:
        """Trace the lines that are not `known`, and drop those that cross open water without a visible bridge."""
        clearance = 2 * self.tolerance
        lines, _ = trace_lines(self.ridges, self.run, known, self.workers, clearance=clearance, strictness=_STRICTNESS)
        samples = Outlines(lines).sample(1)
        is_unbridged = self.view.is_unbridged(
            samples.position, values_at(self.ridges.strength, samples.position) / FULL
        )
        return lines[np.bincount(samples.source, is_unbridged, len(lines)) < self.run.width]

    def _cues(self, lines: np.ndarray, known: np.ndarray) -> np.ndarray:
        tips = np.concatenate([shapely.get_point(lines, 0), shapely.get_point(lines, -1)])
        meeting = np.bincount(shapely.STRtree(np.r_[lines, known]).query(tips, "dwithin", distance=_TOUCHING)[0])
        loose_ends = ((meeting < 2) & ~self._reach_the_rim(tips)).reshape(2, -1).sum(axis=0)
        length = shapely.length(lines) / self.run.width + _THROUGH * (loose_ends == 0)
        return np.column_stack([mean_strength(lines, self.ridges.strength), np.log(length / np.maximum(loose_ends, 1))])

    def _are_joined(self, lines: np.ndarray, known: np.ndarray) -> np.ndarray:
        """Return True for each new line that is connected to a known line or to the image border.

        The connection may lead through other new lines. A long group of new lines needs no connection.
        """
        groups, _ = single_parts(shapely.union_all(shapely.buffer(lines, _TOUCHING)))
        group = shapely.STRtree(groups).nearest(lines) if len(lines) else np.empty(0, np.int64)
        is_joined = self._reach_the_rim(groups) | (
            np.bincount(group, shapely.length(lines)) > _ON_ITS_OWN * self.run.width
        )
        is_joined[shapely.STRtree(known).query(groups, "intersects")[0]] = True
        return is_joined[group]

    def _reach_the_rim(self, shapes: np.ndarray) -> np.ndarray:
        return shapely.dwithin(shapes, shapely.box(*self.view.frame.bounds).exterior, _AT_RIM * self.run.width)
