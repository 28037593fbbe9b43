"""A line's width and contrast, from its mean cross-section in the image."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from arsim_core.base import Window
from arsim_core.image import Image, profiles
from arsim_core.objects import EdgeSamples, Outlines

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


def _sections(image: Image, reach: int, samples: EdgeSamples) -> np.ndarray:
    window = Window.around([*samples.position.min(axis=0), *samples.position.max(axis=0)]).grown(reach + 2)
    values, valid = image.read(window)
    return profiles(
        np.moveaxis(np.concatenate([values, valid[None]]), 0, -1), samples.position - window[:2], samples.normal, reach
    )


def measured(section: np.ndarray, least: float, most: float) -> tuple[float, float]:
    """The width in pixels, and the mean band's contrast to the sides."""
    distance = np.abs(np.arange(len(section)) - len(section) // 2)
    best = -1.0, least, np.zeros(section.shape[1])
    for width in np.arange(max(least, 1), most + 0.5, 0.5):
        share = np.clip(width / 2 + 0.5 - distance, 0, 1)
        flank = np.clip(np.minimum(distance - width / 2 + 0.5, width + 2.5 - distance), 0, 1)
        ground = np.average(section, axis=0, weights=flank + 1e-9)
        step = np.average(section, axis=0, weights=share) - ground
        best = max(best, (float(np.linalg.norm(step) * width**0.25), width, step), key=lambda fit: fit[0])
    _, width, step = best
    return float(width), float(step.mean())
