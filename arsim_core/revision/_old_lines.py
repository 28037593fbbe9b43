"""Checking of mapped lines against the image (the map-guided detection of the 1992 paper, section 3.1).

Each short piece of a line is first rated on its own. The ratings are then combined over the whole network.
"""

from __future__ import annotations

import numpy as np
import shapely

from arsim_core.base import Workers, spread, starts
from arsim_core.objects import MapObjects, stretch_of
from arsim_core.revision._changes import CONFIRMED, HIDDEN, MISSING, Changes
from arsim_core.revision._cues import View
from arsim_core.revision._decoys import decoy_moves
from arsim_core.revision._evidence import Mixture, has_skill, share_gone
from arsim_core.revision._line_evidence import LineEvidence
from arsim_core.revision._pieces import Origin, Pieces, cut_into_pieces, nodes_of

# Length of a piece, in line widths: longer than a crossing road is wide, and short enough to locate a change.
_PIECE = 3
_DECOY_PIECES = 4  # number of consecutive pieces in one decoy

# Limit on the log-odds from one piece, because whatever hides or imitates a line usually affects the neighbouring
# pieces too.
_MOST_EVIDENCE = 3.0
_DEAD_END = 0.02  # prior odds that a line ends at a point where it continues in the map
_PASSES = 30  # passes of belief propagation; evidence travels one piece per pass

# Fraction of the length of existing lines that is not visible in an image, such as tracks and lanes under trees.
_TRACELESS = 0.03
_IN_SHADE = 0.5  # fraction of a gap that shadow or trees must cover for it to count as hidden


def check_lines(
    objects: MapObjects, evidence: LineEvidence, view: View, width: float, tolerance: float, workers: Workers
) -> Changes | None:
    """Divide mapped lines into stretches that are confirmed by the image, missing from it, or hidden.

    All positions and distances are in pixels of the reduced image `view`. Return None if this class of lines is not
    visible in the image.
    """
    lines = objects.geometry
    mapped, origin = cut_into_pieces(lines, _PIECE * width)
    pieces = mapped.traced(evidence.response, tolerance)
    covered = view.is_opaque(pieces.points).mean(axis=1)
    in_view, weight = covered < 0.5, pieces.length / (_PIECE * width)
    is_sample = in_view & (weight > 0.5)
    decoys = _decoys(mapped, is_sample, lines, view, width + tolerance)
    if decoys is None:
        return None
    decoys = decoys.traced(evidence.response, tolerance)
    cues, decoy_cues = evidence.cues(pieces, workers), evidence.cues(decoys, workers)
    mixture = Mixture.fit(cues[is_sample], decoy_cues)
    log_ratio, decoy_log_ratio = mixture.log_ratio(cues), mixture.log_ratio(decoy_cues)
    if not has_skill(log_ratio[is_sample], decoy_log_ratio):
        return None

    log_ratio = np.clip(log_ratio, -_MOST_EVIDENCE, _MOST_EVIDENCE) * np.minimum(weight, 1) * in_view
    unbridged = view.is_unbridged(pieces.points, evidence.response(pieces.points, pieces.normals)).mean(axis=1)
    log_ratio[unbridged > 1 / _PIECE] = 3 * np.log(_DEAD_END)  # outweighs the two dead ends that a gap creates
    log_ratio = _with_slivers_filled(_with_topology(log_ratio, pieces.node), pieces.node, pieces.length < width)
    status = np.select([~in_view, log_ratio > 0], [HIDDEN, CONFIRMED], MISSING)
    shaded = _shade_over_gaps(pieces, status, view)
    status[shaded >= _IN_SHADE] = HIDDEN
    unseen = np.average(status == MISSING, weights=weight * in_view)
    gone = mixture.like_pure(log_ratio) * share_gone(unseen, _TRACELESS, decoy_log_ratio)
    confidence = np.select([status == CONFIRMED, status == MISSING], [1 - gone, gone], np.maximum(covered, shaded))
    return _stretches(objects, origin, status, confidence)


def _decoys(mapped: Pieces, is_sample: np.ndarray, lines: np.ndarray, view: View, clearance: float) -> Pieces | None:
    """Return copies of short chains of mapped pieces on unmapped ground, as examples of lines that do not exist.

    Chains are used so that a decoy piece is constrained by its neighbours in the same way as a mapped piece.
    """
    first = np.flatnonzero(is_sample)
    if not len(first):
        return None
    count = np.minimum(np.searchsorted(mapped.arc, mapped.arc[first], "right") - first, _DECOY_PIECES)
    moves = decoy_moves(view, mapped.points[first, -1], mapped.length[first], lines, clearance, _DECOY_PIECES)
    piece, row = spread(first[moves.original], count[moves.original])
    points = moves.applied(mapped.points[piece], row[:, None])
    is_kept = is_sample[piece] & ~view.is_opaque(points).any(axis=1)
    is_kept[shapely.STRtree(lines).query(shapely.points(points.mean(axis=1)), "dwithin", distance=clearance)[0]] = False
    return Pieces(points[is_kept], nodes_of(points[is_kept]), row[is_kept]) if is_kept.any() else None


def _with_topology(log_ratio: np.ndarray, node: np.ndarray) -> np.ndarray:
    """Update the log-odds that each piece of line exists from those of the connected pieces, by belief propagation.

    The only rule is that a line rarely ends where it continues in the map. As a result, a short gap is closed and an
    isolated fragment counts for little. A whole street between two other streets can be missing without any penalty.
    """
    ends = node.ravel()
    goes_on = np.bincount(ends)[node] > 1
    messages = np.zeros(node.shape)  # to each piece from its two nodes
    for _ in range(_PASSES):
        sent = log_ratio[:, None] + messages[:, ::-1]
        log_absent, odds = -np.logaddexp(0, sent), np.exp(sent)
        no_other = np.exp(np.bincount(ends, log_absent.ravel())[node] - log_absent)
        one_other = no_other * (np.bincount(ends, odds.ravel())[node] - odds)
        if_present, if_absent = (1 - (1 - _DEAD_END) * dead_end.clip(0, 1) for dead_end in (no_other, one_other))
        messages = (messages + np.log(if_present / if_absent) * goes_on) / 2  # damped, because the network has loops
    return log_ratio + messages.sum(axis=1)


def _with_slivers_filled(log_ratio: np.ndarray, node: np.ndarray, is_sliver: np.ndarray) -> np.ndarray:
    """Raise the log-odds of each very short piece to those of the lines that it connects.

    A piece that is shorter than the line is wide cannot be detected on its own.
    """
    surest = np.full(node.max() + 1, -np.inf)
    np.maximum.at(surest, node[~is_sliver], log_ratio[~is_sliver, None])
    return np.where(is_sliver, np.maximum(log_ratio, surest[node].min(axis=1)), log_ratio)


def _shade_over_gaps(pieces: Pieces, status: np.ndarray, view: View) -> np.ndarray:
    """Return, for each missing piece, the shaded fraction of its run of consecutive missing pieces, and 0 for others.

    Any shade counts in a gap that the line visibly enters and leaves, since trees can hide such a gap. Elsewhere only
    deep shade counts. Otherwise, a line in a forest could never be reported as missing.
    """
    run = np.cumsum(starts(pieces.arc) | starts(status)) - 1
    first, last = np.flatnonzero(starts(run)), np.flatnonzero(starts(run[::-1])[::-1])
    ends = np.column_stack([pieces.node[first, 0], pieces.node[last, 1]])
    seen = np.bincount(pieces.node.ravel(), (status != MISSING).repeat(2))[ends]
    is_gap = (seen.min(axis=1) == 1)[run, None]  # at a junction, the other lines would raise the count above 1
    is_shaded = np.where(is_gap, view.is_shaded(pieces.points), view.is_shaded(pieces.points, deeply=True))
    return (np.bincount(run, is_shaded.mean(axis=1)) / np.bincount(run))[run] * (status == MISSING)


def _stretches(lines: MapObjects, origin: Origin, status: np.ndarray, confidence: np.ndarray) -> Changes:
    begins = starts(origin.line) | starts(status)
    first, stretch = np.flatnonzero(begins), np.cumsum(begins) - 1
    line, last = origin.line[first], np.r_[first[1:], len(status)] - 1
    geometry = [stretch_of(*own) for own in zip(lines.geometry[line], origin.shares[first, 0], origin.shares[last, 1])]
    mean_confidence = np.bincount(stretch, confidence) / np.bincount(stretch)
    return Changes.of(geometry, status[first], mean_confidence, "line", lines.layer[line], lines.feature[line])
