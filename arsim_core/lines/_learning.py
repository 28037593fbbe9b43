"""What lines look like in this image: learned from known ones, or else by self-training."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage, special

from arsim_core.base import EPSILON, TINY, Workers, robust_sd, weighted_quantile
from arsim_core.image import Patch, eroded
from arsim_core.lines._following import STRONG, follow_all, starting_points
from arsim_core.lines._network import network
from arsim_core.lines._presets import Run
from arsim_core.lines._ridges import LENIENCE, Contrast, Ridges, ridge_contrast, ridges_of
from arsim_core.matching import ProbabilityMap, TrainingAreas, split_planes
from arsim_core.objects import mask, shifted

_CORE = 0.7  # the share of a line's width that is sampled: its rim is mixed with the verge
_CLEARANCE = 1.3  # times the greatest width, and a pixel, are left out of the background

_ROUNDS = 3  # of self-training
_LONG = 15  # widths: a line as long as this, or as the median one, is trained on. Clutter gives only short ones.
_ATYPICAL = 0.01  # the share of true lines that the test of their appearance may leave out
_LEAST_SPREAD = 0.25  # of true lines' appearance, in the image's standard deviations: old and new asphalt differ

# A mix of bands is judged by a quick filter for the usual width, which is twice as long as the usual filter.
_TRIAL_WIDTHS, _TRIAL_STRETCH = 1.3, 2
_CLUTTER_QUANTILE, _LINE_QUANTILE = 0.75, 0.995  # of its response: most pixels are no line, and few are a line's middle
_MOST_OVER_CLUTTER = 30  # a clean image is credited with no more
_FAVOUR = 1.3  # on a mix with the preset's usual appearance, so that the wanted one of two kinds of line wins
_STRONG_OVER_CLUTTER = 2.7  # so many times the clutter's response starts a line

_SURROUNDINGS = 6  # widths, over which a mix's local mean is taken
_SOFT_LIMIT = 2  # in mean contrasts
_LEAST_WEIGHT = 1e-3  # of valid pixels in a mean


class _Mix(NamedTuple):
    """A plain mix of bands in which lines may be bright."""

    name: str  # a polarity, a preset's usual appearance, or ""
    planes: list[np.ndarray]  # one for each training area


class _Trial(NamedTuple):
    merit: float
    clutter: float
    contrasts: list[Contrast]


def learn_known_lines(areas: TrainingAreas, run: Run, lines: np.ndarray) -> ProbabilityMap | None:
    """In the run's pixels."""
    core, clearance = _CORE * run.width, _CLEARANCE * run.most + 1
    members = [mask(lines, window, width=core) for window in areas.windows]
    background = [~mask(lines, window, width=clearance) for window in areas.windows]
    return areas.learn(members, background)


def learn_unknown_lines(areas: TrainingAreas, run: Run, polarity: str, workers: Workers) -> ProbabilityMap | None:
    """Each round learns from the longer of the lines that the round before found. None if no mix shows any."""
    responses, learned = _best_mix(areas, run, polarity, workers), None
    for _ in range(_ROUNDS):
        if learned:
            responses = [ridges_of(probability, run) for probability in workers.polled(areas.probabilities(learned))]
        found = [_lines_in(ridges, run, workers) for ridges in responses]
        if not any(map(len, found)):
            return None
        lines = np.concatenate([shifted(own, window[:2]) for own, window in zip(found, areas.windows)])
        lines = lines[_are_typical(found, areas)]
        length = shapely.length(lines)
        learned = learn_known_lines(areas, run, lines[length >= min(np.median(length), _LONG * run.width)])
    return learned


def _are_typical(found: list[np.ndarray], areas: TrainingAreas) -> np.ndarray:
    """Which lines have the colour and texture of most. A fairway or a row of trees is long too, but unlike a road."""
    patches = areas.patches
    appearance = np.concatenate([_median_appearance(lines, patch) for lines, patch in zip(found, patches)])
    length = shapely.length(np.concatenate(found))
    deviation = appearance - [weighted_quantile(plane, length, 0.5) for plane in appearance.T]
    own_sd = [robust_sd(plane.repeat(np.ceil(length).astype(int))) for plane in deviation.T]
    image_sd = np.concatenate([patch.values[:, patch.valid] for patch in patches], axis=1).std(axis=1)
    rougher = split_planes(deviation.T, areas.whitening).texture
    rougher[rougher < 0] = 0  # a wide road is smoother than the others
    distance = np.linalg.norm(deviation / (np.hypot(own_sd, _LEAST_SPREAD * image_sd) + TINY), axis=1)
    return distance**2 <= max(special.chdtri(deviation.shape[1], _ATYPICAL), distance.min() ** 2)


def _median_appearance(lines: np.ndarray, patch: Patch) -> np.ndarray:
    """(line, plane)."""
    appearance = np.empty((len(lines), len(patch.values)))
    for index, line in enumerate(lines):
        cols, rows = shapely.get_coordinates(shapely.segmentize(line, 1)).astype(int).T
        height, width = patch.valid.shape
        appearance[index] = np.median(patch.values[:, rows.clip(0, height - 1), cols.clip(0, width - 1)], axis=1)
    return appearance


def _lines_in(ridges: Ridges, run: Run, workers: Workers) -> np.ndarray:
    taken = np.zeros(ridges.strength.shape, bool)
    paths = follow_all(ridges, run, starting_points(ridges, run, workers), taken, workers)
    return network(paths, np.empty(0, object), ridges.strength, run.width)


def _best_mix(areas: TrainingAreas, run: Run, polarity: str, workers: Workers) -> list[Ridges]:
    """The ridges of the mix in which long lines stand out most from the clutter."""
    usable = [eroded(patch.valid, int(run.width / 2) + 2) for patch in areas.patches]
    if not any(map(np.any, usable)):
        return [Ridges.none(where.shape) for where in usable]
    narrow = run._replace(least=run.width / _TRIAL_WIDTHS, most=run.width * _TRIAL_WIDTHS)
    # With the polarity given, lines of the other may be the stronger, and their flanks must not pass for lines.
    lenience = LENIENCE if polarity == "auto" else 0

    def tried(planes: list[np.ndarray], favour: float = 1) -> _Trial:
        workers.poll()
        contrasts = [ridge_contrast(plane, narrow, stretch=_TRIAL_STRETCH, lenience=lenience) for plane in planes]
        values = np.concatenate([found.contrast[where] for found, where in zip(contrasts, usable)])
        clutter, on_lines = np.quantile(values, [_CLUTTER_QUANTILE, _LINE_QUANTILE]).tolist()
        clutter = max(clutter, float(values.max()) / _MOST_OVER_CLUTTER, EPSILON)
        return _Trial(on_lines / clutter * favour, clutter, contrasts)

    mixes = [
        _Mix(mix.name, [_levelled(plane, patch.valid, run) for plane, patch in zip(mix.planes, areas.patches)])
        for mix in workers.polled(_mixes(areas))
        if polarity in ("auto", mix.name)
    ]
    trials = [tried(mix.planes) for mix in mixes]
    for usual in (mix for mix in mixes if mix.name == run.preset.usual):
        trials += [tried([one + other for one, other in zip(mix.planes, usual.planes)], _FAVOUR) for mix in mixes]
    best = max(trials, key=lambda trial: trial.merit)
    gain = STRONG / (_STRONG_OVER_CLUTTER * best.clutter)
    return [
        found._replace(contrast=found.contrast * where).stored(gain) for found, where in zip(best.contrasts, usable)
    ]


def _mixes(areas: TrainingAreas) -> list[_Mix]:
    planes = [split_planes(patch.values, areas.whitening) for patch in areas.patches]
    calm = [-_in_sds(brightness) - _in_sds(own.texture) for brightness, own in zip(areas.brightness, planes)]
    mixes = [_Mix("bright", areas.brightness), _Mix("dark", [-plane for plane in areas.brightness]), _Mix("calm", calm)]
    # Without colour, pavement is told by being bright and smooth.
    paved = [
        _in_sds(brightness) - _in_sds(own.texture) if own.saturation is None else -own.saturation
        for brightness, own in zip(areas.brightness, planes)
    ]
    mixes.append(_Mix("grey", paved))
    components = len(planes[0].components)
    if components > 1:  # a single one is the brightness again
        for index in range(components):
            mixes += [_Mix("", [sign * own.components[index] for own in planes]) for sign in (1, -1)]
    return mixes


def _in_sds(plane: np.ndarray) -> np.ndarray:
    shown = plane[plane != 0]
    return plane / (shown.std() + TINY) if shown.size else plane


def _levelled(plane: np.ndarray, valid: np.ndarray, run: Run) -> np.ndarray:
    """The contrast to the surroundings, with a soft limit, so that a glaring roof counts no more than a road."""
    size, weight = int(_SURROUNDINGS * run.most) | 1, valid.astype(np.float32)
    share = np.maximum(ndimage.uniform_filter(weight, size), _LEAST_WEIGHT)
    contrast = (plane - ndimage.uniform_filter(plane * weight, size) / share) * weight
    limit = _SOFT_LIMIT * np.abs(contrast).sum() / max(weight.sum(), 1)
    return np.tanh(contrast / (limit + TINY)).astype(np.float32)
