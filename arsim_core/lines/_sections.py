"""Measurement of a line's width and contrast from its mean cross-section in the image."""

from __future__ import annotations

from functools import partial

import numpy as np

from arsim_core.base import EPSILON, Tiling, Window, Workers
from arsim_core.image import Image, interleaved, profiles
from arsim_core.objects import EdgeSamples, Outlines

_SPACING = 3  # distance between cross-sections, in pixels: closer ones would sample the same pixels
_WIDTH_STEP = 0.5  # step between the widths that are tried, in pixels
_BACKGROUND_PX = 2  # the background on each side of a line is half a line width plus this many pixels wide

# A fit's contrast is multiplied by its width to this power; otherwise the brightest pixel alone would win.
_WIDER = 0.25


def mean_sections(image: Image, lines: np.ndarray, *, widest: float, workers: Workers) -> np.ndarray:
    """Return the mean cross-section of each line in the image, as an array (line, step, band).

    The cross-sections are long enough for a line that is `widest` pixels wide, and for the background on both sides.
    """
    reach = int(1.5 * widest) + _BACKGROUND_PX + 1
    samples = Outlines(lines, image.frame.bounds).sample(_SPACING)
    groups = [samples[group] for group in Tiling(image.frame).groups_of(samples.position)]
    bands = len(image.read(Window(0, 0, 1, 1)).values)  # an image with a colour palette is read as three bands
    sums = np.zeros((len(lines), 2 * reach + 1, bands + 1))
    for group, sections in zip(groups, workers.map(partial(_sections, image, reach), groups)):
        np.add.at(sums, group.source, sections)
    return sums[..., :-1] / np.maximum(sums[..., -1:], EPSILON)


def _sections(image: Image, reach: int, samples: EdgeSamples) -> np.ndarray:
    """Return the cross-section of the image at each sample point, with the validity mask as an extra last band."""
    window = Window.around([*samples.position.min(axis=0), *samples.position.max(axis=0)]).grown(reach + 2)
    values, valid = image.read(window)
    return profiles(interleaved([*values, valid]), samples.position - window[:2], samples.normal, reach)


def measure_section(section: np.ndarray, least: float, most: float) -> tuple[float, float]:
    """Return the width and the contrast of a line from its mean cross-section.

    The width is that of the central box, `least` to `most` pixels wide, that differs most from the background. The
    contrast is the grey value on the line minus the grey value beside it, averaged over the bands.
    """
    distance = np.abs(np.arange(len(section)) - len(section) // 2)
    widths = np.arange(max(least, 1), most + _WIDTH_STEP, _WIDTH_STEP)
    if not len(widths):  # all widths are below one pixel
        return float(least), 0.0
    half = widths[:, None] / 2
    on_line = np.clip(half + 0.5 - distance, 0, 1)
    beside = np.clip(np.minimum(distance - half, 2 * half + _BACKGROUND_PX - distance) + 0.5, 0, 1) + EPSILON
    line, ground = (weights @ section / weights.sum(axis=1, keepdims=True) for weights in (on_line, beside))
    step = line - ground
    best = (np.linalg.norm(step, axis=1) * widths**_WIDER).argmax()
    return float(widths[best]), float(step[best].mean())
