"""A line's width and contrast, from its mean cross-section in the image."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from arsim_core.databank._samples import Outlines, Samples
from arsim_core.image._profiles import profiles
from arsim_core.image._source import Image, Window
from arsim_core.lines._profile_analysis import tops

_TILE = 1024


def mean_sections(image: Image, lines: np.ndarray, reach: int, run: Callable[..., Any]) -> np.ndarray:
    """(line, step, band), from -`reach` to `reach` pixels. `run` maps a task over items."""
    samples = Outlines(lines, image.frame.bounds).sample(3)
    tile = np.floor(samples.position / _TILE) @ (1, 1j)
    groups = [samples[tile == key] for key in np.unique(tile)]
    sums = np.zeros((len(lines), 2 * reach + 1, len(image.read(Window(0, 0, 1, 1)).values) + 1))
    for group, sections in zip(groups, run(partial(_sections, image, reach), groups)):
        np.add.at(sums, group.source, sections)
    return sums[..., :-1] / np.maximum(sums[..., -1:], 1e-9)


def _sections(image: Image, reach: int, samples: Samples) -> np.ndarray:
    window = Window.around([*samples.position.min(axis=0), *samples.position.max(axis=0)]).grown(reach + 2)
    values, valid = image.read(window)
    return profiles(
        np.moveaxis(np.concatenate([values, valid[None]]), 0, -1), samples.position - window[:2], samples.normal, reach
    )


def measured(section: np.ndarray, least: float, most: float) -> tuple[float, float, np.ndarray]:
    """The width in pixels, the mean band's contrast to the sides, and the section as 1 on the line and 0 beside it."""
    distance = np.abs(np.arange(len(section)) - len(section) // 2)
    best = -1.0, least, np.zeros(section.shape[1]), section[0]
    for width in np.arange(max(least, 1), most + 0.5, 0.5):
        share = np.clip(width / 2 + 0.5 - distance, 0, 1)
        flank = np.clip(np.minimum(distance - width / 2 + 0.5, width + 2.5 - distance), 0, 1)
        ground = np.average(section, axis=0, weights=flank + 1e-9)
        step = np.average(section, axis=0, weights=share) - ground
        best = max(best, (float(np.linalg.norm(step) * width**0.25), width, step, ground), key=lambda fit: fit[0])
    _, width, step, ground = best
    return float(width), float(step.mean()), (section - ground) @ step / max(step @ step, 1e-30)


def carriageway_offset(across: np.ndarray, width: float) -> float:
    """How far a highway's two carriageways lie from its middle; 0 if no median strip, bright or dark, parts them."""
    middle, reach = len(across) // 2, max(int(width / 8), 2)
    strips = np.concatenate([tops(sign * across, 0.06, reach) for sign in (1, -1)])
    if not (np.abs(strips - middle) <= width / 10).any():
        return 0
    # The paved width ends where the section first leaves the carriageways' own level.
    halves = (across[middle:] + across[middle::-1]) / 2
    level = np.median(halves[reach // 2 : int(width / 3) + 1])
    beyond = np.flatnonzero(np.abs(halves - level)[reach:] > 0.3 * abs(level))
    return float(min(beyond[0] + reach if len(beyond) else width, width / 2) / 2)
