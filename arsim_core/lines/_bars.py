"""How much each pixel looks like the middle of a bright bar: long, even, and higher than both its sides."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from arsim_core.lines._presets import Run

DIRECTIONS = 16
LENIENCE = 0.2
"""A road may have another close beside it."""


class Bars(NamedTuple):
    strength: np.ndarray  # uint8, where 255 is a contrast of 1
    direction: (
        np.ndarray
    )  # uint8: the bar runs at this many 256ths of a half turn, from the column axis to the row axis


def reach(run: Run) -> int:
    return int(_length(run) / 2 + 2 * run.most) + 6


def bar_contrast(
    plane: np.ndarray, run: Run, *, stretch: float = 1, lenience: float = 0
) -> tuple[np.ndarray, np.ndarray]:
    """The best contrast over all widths and directions, and the direction as in `Bars`.

    A bar is measured against its higher side, or by the share `lenience` against its lower one.
    """
    length = _length(run) * stretch
    margin = int(length / 2 + run.most) + 4
    best, direction = np.zeros(plane.shape, np.float32), np.zeros(plane.shape, np.uint8)
    for width in np.geomspace(max(run.least, 1.5), max(run.most, 1.5), 1 + int(np.log(run.most / run.least) / 0.6)):
        padded = np.pad(ndimage.gaussian_filter(plane, width / 4, mode="nearest", truncate=2.5), margin, mode="edge")
        flat, stride = padded.ravel(), padded.shape[1]
        for turn in range(DIRECTIONS):
            cos, sin = np.cos(np.pi * turn / DIRECTIONS), np.sin(np.pi * turn / DIRECTIONS)
            # Sums of shifted copies, ever farther apart, give the mean along a digital line.
            spans = length / 2 ** np.arange(int(np.ceil(np.log2(length / max(width / 2, 1.5)))), 0, -1)
            steps = np.rint(np.outer(spans, (sin, cos))).astype(int)
            steps[-1] += steps.sum(axis=0) % 2 * np.sign(steps[-1])  # so that its middle is a whole pixel
            along, count = flat, 2 ** len(steps)
            for step in np.abs(steps @ (stride, 1)):
                along = along[step:] + along[: len(along) - step]
            side = abs(round((0.6 * width + 1.5) * cos) * stride - round((0.6 * width + 1.5) * sin))
            left, right = along[: -2 * side], along[2 * side :]
            contrast = along[side:-side] - np.maximum(left, right)
            if lenience:
                contrast += lenience * np.abs(left - right)
            start = margin * stride + margin - side - (len(flat) - len(along)) // 2
            rows = (
                np.lib.stride_tricks.sliding_window_view(contrast[start:], plane.shape[1])[::stride][: len(plane)]
                / count
            )
            np.copyto(direction, turn * 256 // DIRECTIONS, where=rows > best)
            np.maximum(best, rows, out=best)
    return best, direction


def bars(plane: np.ndarray, run: Run) -> Bars:
    """`plane` is about 1 on lines and 0 beside them."""
    contrast, direction = bar_contrast(plane, run, lenience=LENIENCE)
    return Bars(np.clip(contrast * (255 * run.gain), 0, 255).astype(np.uint8), direction)


def _length(run: Run) -> float:
    return run.preset.straight * run.width
