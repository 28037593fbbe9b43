"""Detection of the gross errors (blunders) that a robust fit would miss: among few points, or very far away."""

from __future__ import annotations

from itertools import combinations
from math import comb

import numpy as np
from scipy import special

from arsim_core.base import Window, lengths
from arsim_core.models._adjustment import Adjustment
from arsim_core.models._cameras import AffineCamera
from arsim_core.models._catalogue import MODEL_NAMED
from arsim_core.models._frame_camera import FrameCamera
from arsim_core.models._linear import Affine, Similarity
from arsim_core.models._model import Model
from arsim_core.models._observations import Observations
from arsim_core.models._selection import first_fit

_FEW_POINTS = 8  # with more points than this, the robust fit finds two blunders by itself
_MOST_DROPPED = 2  # maximum blunders removed from a small set; with more, the correct points are no majority
_FALSE_ALARMS = 0.002  # the accepted probability that one test removes points from a set without blunders
_LEAST_VARIANCE = 0.25  # fraction of the stated variance: a few points that agree better than this do so by chance
# Points are removed only if every other choice of points leaves a sum of squares that is this many times larger.
_CLEARLY_WORSE = 10


def blunders(observations: Observations, wanted: str, frame: Window) -> np.ndarray:
    """Return a mask of the gross errors to remove from the observations before the model named `wanted` is fitted.

    Two kinds of error do not show properly in the residuals of a robust fit. With few points, the fit passes close to
    every point. And a single very distant point sets the scale of all the model's terms.
    """
    is_blunder = np.zeros(len(observations), bool)
    needed = Affine.least_points if wanted == "auto" else MODEL_NAMED[wanted].least_points
    if max(needed, Affine.least_points) < len(observations) <= _FEW_POINTS:
        is_blunder[_outliers_among_few(observations)] = True
    diagonal = np.hypot(frame.width, frame.height)
    if np.ptp(observations.moves, axis=0).max() > diagonal / 2:  # otherwise no point can be very distant
        start = first_fit(observations[~is_blunder], frame)
        is_blunder[~is_blunder] = (start.weight == 0) & (lengths(start.residual) > diagonal)
    return is_blunder


def _outliers_among_few(observations: Observations) -> list[int]:
    """Return the indices of the points whose removal improves the fit significantly, by an F-test (data snooping).

    A similarity transform is tried as well as an affine one, so that three points can reveal a fourth as an outlier.
    """
    count = len(observations)
    of_all = _sum_of_squares(Affine, observations)
    if observations.relief:  # a point that is displaced by relief is not a blunder
        of_all = min(of_all, *(_camera_squares(camera(observations)) for camera in (AffineCamera, FrameCamera)))
    best: list[int] = []
    least_alarms = _FALSE_ALARMS
    for model in (Similarity, Affine):
        for size in range(1, min(_MOST_DROPPED, count - model.least_points - 1, (count - 1) // 2) + 1):
            choices = [list(choice) for choice in combinations(range(count), size)]
            freedom = 2 * (count - size - model.least_points)
            squares = [_sum_of_squares(model, observations[np.delete(np.arange(count), choice)]) for choice in choices]
            first, second = np.sort(np.maximum(squares, _LEAST_VARIANCE * freedom))[:2]
            alarms = comb(count, size) * special.betainc(freedom / 2, size, first / max(of_all, first))
            if alarms < least_alarms and second > _CLEARLY_WORSE * first:
                best, least_alarms = choices[int(np.argmin(squares))], alarms
    return best


def _sum_of_squares(model: type[Model], observations: Observations) -> float:
    """Return the sum of the squared standardised residuals of a least-squares fit without outlier rejection."""
    design = (observations.whitener @ model(observations).design).reshape(2 * len(observations), -1)
    moves = observations.whitened(observations.moves).ravel()
    residual = moves - design @ np.linalg.lstsq(design, moves, rcond=None)[0]
    return float(residual @ residual)


def _camera_squares(camera: Model) -> float:
    """Return the sum of the squared standardised residuals of a camera fit, plus the penalty from its priors.

    The penalty prevents an implausible camera from explaining a blunder.
    """
    fit = Adjustment.of(camera, np.zeros(len(camera.observations)), rounds=1)
    return float((fit.observations.distance(fit.residual) ** 2).sum() + camera.prior_information @ fit.parameters**2)
