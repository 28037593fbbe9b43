"""Learning what lines look like in one image, either from known lines or by self-training."""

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

_CORE = 0.7  # fraction of a line's width that is sampled: the pixels at its edges are mixed with the roadside

# Width of the corridor along a line that is not sampled as background, in multiples of the maximum line width. One
# pixel is added to it.
_CLEARANCE = 1.3

_ROUNDS = 3  # rounds of self-training

# A line is used for training if it is this many widths long, or at least of median length. Clutter gives only short
# lines.
_LONG = 15
_ATYPICAL = 0.01  # fraction of the true lines that the test for a typical appearance may reject

# Minimum spread that is assumed for the appearance of true lines, in standard deviations of the image. Old and new
# asphalt differ.
_LEAST_SPREAD = 0.25

# Each mix of bands is rated with a fast line filter. It covers only the widths within the first factor of the typical
# width, and it is longer than the normal filter by the second factor.
_TRIAL_WIDTHS, _TRIAL_STRETCH = 1.3, 2

# Quantiles of the filter's response that stand for clutter and for lines. Most pixels are not on a line, and very few
# are at the centre of one.
_CLUTTER_QUANTILE, _LINE_QUANTILE = 0.75, 0.995
_MOST_OVER_CLUTTER = 30  # upper limit on the ratio of line response to clutter, for images with almost no clutter

# Bonus factor for a mix that has the preset's typical appearance, so that the wanted kind of line wins where the image
# has two kinds.
_FAVOUR = 1.3
_STRONG_OVER_CLUTTER = 2.7  # a line may start where the response is this many times that of the clutter

_SURROUNDINGS = 6  # size of the window for the local mean of a mix, in multiples of the maximum line width
_SOFT_LIMIT = 2  # contrast at which the soft limit sets in, in multiples of the mean absolute contrast
_LEAST_WEIGHT = 1e-3  # lower limit on the fraction of valid pixels in a local mean, to avoid dividing by zero


class _Mix(NamedTuple):
    """A simple combination of the image's bands in which the lines may appear bright."""

    name: str  # "bright", "dark", a value of `Preset.usual`, or ""
    planes: list[np.ndarray]  # one for each training area


class _Trial(NamedTuple):
    merit: float
    clutter: float
    contrasts: list[Contrast]


def learn_known_lines(areas: TrainingAreas, run: Run, lines: np.ndarray) -> ProbabilityMap | None:
    """Learn the appearance of lines from known ones, which are given in the pixel coordinates of the extraction run."""
    core, clearance = _CORE * run.width, _CLEARANCE * run.most + 1
    members = [mask(lines, window, width=core) for window in areas.windows]
    background = [~mask(lines, window, width=clearance) for window in areas.windows]
    return areas.learn(members, background)


def learn_unknown_lines(areas: TrainingAreas, run: Run, polarity: str, workers: Workers) -> ProbabilityMap | None:
    """Learn the appearance of lines by self-training, or return None if no lines are found.

    The first lines come from the best simple mix of bands. Each round then learns from the longer of the lines that the
    previous round found.
    """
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
    """Return True for each line whose colour and texture resemble those of most other lines.

    Length alone is not enough: a golf fairway or a row of trees is long too, but does not look like a road.
    """
    patches = areas.patches
    appearance = np.concatenate([_median_appearance(lines, patch) for lines, patch in zip(found, patches)])
    length = shapely.length(np.concatenate(found))
    deviation = appearance - [weighted_quantile(plane, length, 0.5) for plane in appearance.T]
    own_sd = [robust_sd(plane.repeat(np.ceil(length).astype(int))) for plane in deviation.T]
    image_sd = np.concatenate([patch.values[:, patch.valid] for patch in patches], axis=1).std(axis=1)
    rougher = split_planes(deviation.T, areas.whitening).texture
    rougher[rougher < 0] = 0  # being smoother is not atypical: a wide road is smoother than a narrow one
    distance = np.linalg.norm(deviation / (np.hypot(own_sd, _LEAST_SPREAD * image_sd) + TINY), axis=1)
    return distance**2 <= max(special.chdtri(deviation.shape[1], _ATYPICAL), distance.min() ** 2)


def _median_appearance(lines: np.ndarray, patch: Patch) -> np.ndarray:
    """Return the median of each feature plane along each line, as an array (line, plane)."""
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
    """Return the ridge response of the mix of bands in which long lines stand out most from the clutter."""
    usable = [eroded(patch.valid, int(run.width / 2) + 2) for patch in areas.patches]
    if not any(map(np.any, usable)):
        return [Ridges.none(where.shape) for where in usable]
    narrow = run._replace(least=run.width / _TRIAL_WIDTHS, most=run.width * _TRIAL_WIDTHS)
    # If the user gave the polarity, lines of the opposite polarity may be stronger than the wanted ones. The ground
    # beside those lines must not be mistaken for lines.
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
    # In an image without colour, pavement is recognised by being bright and smooth.
    paved = [
        _in_sds(brightness) - _in_sds(own.texture) if own.saturation is None else -own.saturation
        for brightness, own in zip(areas.brightness, planes)
    ]
    mixes.append(_Mix("grey", paved))
    components = len(planes[0].components)
    if components > 1:  # a single principal component only repeats the brightness
        for index in range(components):
            mixes += [_Mix("", [sign * own.components[index] for own in planes]) for sign in (1, -1)]
    return mixes


def _in_sds(plane: np.ndarray) -> np.ndarray:
    """Divide a plane by the standard deviation of its non-zero values."""
    shown = plane[plane != 0]
    return plane / (shown.std() + TINY) if shown.size else plane


def _levelled(plane: np.ndarray, valid: np.ndarray, run: Run) -> np.ndarray:
    """Return the contrast of each pixel to its surroundings, softly limited.

    The limit keeps a very bright roof from counting more than a road.
    """
    size, weight = int(_SURROUNDINGS * run.most) | 1, valid.astype(np.float32)
    share = np.maximum(ndimage.uniform_filter(weight, size), _LEAST_WEIGHT)
    contrast = (plane - ndimage.uniform_filter(plane * weight, size) / share) * weight
    limit = _SOFT_LIMIT * np.abs(contrast).sum() / max(weight.sum(), 1)
    return np.tanh(contrast / (limit + TINY)).astype(np.float32)
