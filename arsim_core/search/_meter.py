"""The progress of a sweep, and an estimate of the time that it needs."""

from __future__ import annotations

import os
import time
from collections.abc import Callable

import numpy as np

from arsim_core.base import Workers

Status = Callable[[str], None]
"""A callback that receives a sentence about the current stage of the work, whenever that changes."""

# The time of one tile on one core, about as the benchmark measures it.
_TILE_SECONDS = 0.5
# The reference is read by one thread, which cannot keep more cores busy than this.
_MOST_CORES = 8
# The sweep ends at this share of the progress. The rest is for testing its last locations.
_SWEEP_ENDS = 0.9
# A long sweep reports the remaining time this often.
_REPORTS = 10
# After this many tiles the sweep's own speed is known. Two reports are at least this far apart.
_ENOUGH_TILES = 32


class Meter:
    """Reports progress as if the sweep will find nothing. A sweep that finds the image ends early."""

    def __init__(self, total: int, workers: Workers, status: Status) -> None:
        self._total, self._done, self._workers, self._status = total, 0, workers, status
        self._began, self._stage = time.monotonic(), ""

    def begin(self, stage: str) -> None:
        self._stage = stage
        self._status(f"{stage}: at most {duration_text(self._seconds_left)} left")

    def step(self) -> None:
        self._done += 1
        self._workers.progress(_SWEEP_ENDS * self._done / self._total)
        if self._done % max(self._total // _REPORTS, _ENOUGH_TILES) == 0:
            self.begin(self._stage)

    @property
    def _seconds_left(self) -> float:
        left = self._total - self._done
        is_measured = self._done >= _ENOUGH_TILES
        return left * (time.monotonic() - self._began) / self._done if is_measured else estimated_seconds(left)


def estimated_seconds(tiles: int) -> float:
    """Return the time that a sweep of so many tiles needs on this computer."""
    return tiles * _TILE_SECONDS / min(os.cpu_count() or 1, _MOST_CORES)


def duration_text(seconds: float) -> str:
    """Return a duration as text, in the largest unit of which it has at least two."""
    units = {"days": 86_400, "hours": 3600, "minutes": 60}
    name, unit = next(((name, unit) for name, unit in units.items() if seconds >= 2 * unit), ("seconds", 1))
    return f"{max(np.ceil(seconds / unit), 2):,.0f} {name}"
