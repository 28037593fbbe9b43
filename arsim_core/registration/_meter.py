"""How long a sweep will take: for its progress, and to refuse one of hours before it starts."""

from __future__ import annotations

import os
import time
from collections.abc import Callable

import numpy as np

from arsim_core.base import Advice, Workers
from arsim_core.registration._result import Refusal

Status = Callable[[str], None]
"""Told in a sentence what is being done, when that changes."""

_TILE_SECONDS = 0.5  # of one core, about what the benchmark measures
_MOST_CORES = 8  # the map is read by one thread, which cannot feed more
_MOST_SECONDS = 3600
_SWEEP_ENDS = 0.9  # of the progress; the rest is for the last trials
_REPORTS = 10  # how often a long sweep tells what is left
_ENOUGH_TILES = 32  # from which its own pace is known, and between two reports


class Meter:
    """The progress is that of a search that finds nothing. One that does ends early."""

    def __init__(self, total: int, workers: Workers, status: Status) -> None:
        self._total, self._done, self._workers, self._status = total, 0, workers, status
        self._began, self._stage = time.monotonic(), ""

    def begin(self, stage: str) -> None:
        self._stage = stage
        self._status(f"{stage}: at most {_duration(self._seconds_left)} left")

    def step(self) -> None:
        self._done += 1
        self._workers.progress(_SWEEP_ENDS * self._done / self._total)
        if self._done % max(self._total // _REPORTS, _ENOUGH_TILES) == 0:
            self.begin(self._stage)

    @property
    def _seconds_left(self) -> float:
        left = self._total - self._done
        is_measured = self._done >= _ENOUGH_TILES
        return left * (time.monotonic() - self._began) / self._done if is_measured else _seconds_for(left)


def check_time(tiles: int, ground_pixel: float | None, mirror: bool) -> None:
    if (seconds := _seconds_for(tiles)) > _MOST_SECONDS:
        advice = [Advice.NARROW_SEARCH_AREA, Advice.CHECK_GROUND_PIXEL if ground_pixel else Advice.GIVE_GROUND_PIXEL]
        raise Refusal(
            f"This search would take about {_duration(seconds)}. At most {_MOST_SECONDS / seconds:.2g} of this area "
            "can be searched.",
            *advice,
            *[Advice.OMIT_MIRROR] * mirror,
        )


def _seconds_for(tiles: int) -> float:
    return tiles * _TILE_SECONDS / min(os.cpu_count() or 1, _MOST_CORES)


def _duration(seconds: float) -> str:
    """In the largest unit of which there are two."""
    units = {"days": 86_400, "hours": 3600, "minutes": 60}
    name, unit = next(((name, unit) for name, unit in units.items() if seconds >= 2 * unit), ("seconds", 1))
    return f"{max(np.ceil(seconds / unit), 2):,.0f} {name}"
