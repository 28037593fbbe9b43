"""The image and the map at one level of the pyramid."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
from scipy import ndimage

from arsim_core.base import Window
from arsim_core.image import Patch
from arsim_core.matching import REACH, Whitening, appearance, edge_evidence, region_look, ridge_evidence
from arsim_core.models import Warp
from arsim_core.objects import EdgeSamples, mask

if TYPE_CHECKING:
    from arsim_core.registration._scene import Scene

_STRIP_PIXELS = 2**18
_MOST_SAMPLES = 24_000


@dataclass(frozen=True, eq=False)
class Marks:
    """EdgeSamples of the map in nominal pixels, with what the search needs to know of each."""

    samples: EdgeSamples
    weight: np.ndarray
    kind: np.ndarray  # an index into the scene's `kinds`
    feature: np.ndarray  # the feature's id in its layer
    origin: np.ndarray  # (n, 2): where the level's pixel (0, 0) would be in the sheet that shows the sample

    def __len__(self) -> int:
        return len(self.weight)

    def __getitem__(self, chosen: np.ndarray | slice) -> Marks:
        return Marks(*(column[chosen] for column in vars(self).values()))

    @property
    def witness(self) -> np.ndarray:
        """Equal for the samples of one feature."""
        return self.feature * 4096 + self.kind


@dataclass(eq=False)
class Level:
    """`sheet` holds the whole level, or its areas of interest one below the other."""

    scene: Scene
    factor: int
    sheet: Patch
    marks: Marks
    _evidence: dict[str, np.ndarray] = field(default_factory=dict)

    def place(self, marks: Marks, warp: Warp) -> tuple[np.ndarray, np.ndarray]:
        """The marks' positions in the sheet, and their normals there."""
        normals = marks.samples.normal @ np.linalg.inv(warp.matrix[:2, :2])
        normals /= np.maximum(np.hypot(*normals.T), 1e-12)[:, None]
        return _sparsely(warp, marks.samples.position) / self.factor + marks.origin, normals

    def shown(self, warp: Warp) -> Marks:
        """The marks that fall on data, thinned out where there are more than needed."""
        cols, rows = np.floor(self.place(self.marks, warp)[0]).astype(np.int64).T
        height, width = self.sheet.valid.shape
        on_data = (cols >= 0) & (cols < width) & (rows >= 0) & (rows < height)
        on_data[on_data] = self.sheet.valid[rows[on_data], cols[on_data]]
        stride = int(np.clip(on_data.sum() // _MOST_SAMPLES + 1, 1, 6))
        return self.marks[on_data & (np.arange(len(on_data)) % stride == 0)]

    @property
    def blurs_objects(self) -> bool:
        """Whether the map is so slight at this level, or its objects so small, that a finer one may show more."""
        return self.marks.weight.sum() < 1500 or len(self.marks) < 12 * len(np.unique(self.marks.witness))

    @property
    def is_whole(self) -> bool:
        return self.scene.is_whole(self.factor)

    def forget(self) -> None:
        """Frees what can be computed again."""
        self._evidence.clear()
        vars(self).pop("appearance", None)

    def evidence(self, reading: str) -> np.ndarray:
        """For the reading "edge", "ridge" or "either"."""
        if reading not in self._evidence:
            if reading == "either":
                self._evidence[reading] = self.evidence("ridge") + self.evidence("edge") * np.float32(0.3)
            else:
                task = partial(_evidence, edge_evidence if reading == "edge" else ridge_evidence, self._whitening)
                self._evidence[reading] = np.concatenate(self._in_strips(task), axis=1)
        return self._evidence[reading]

    @cached_property
    def region_looks(self) -> dict[int, np.ndarray]:
        """Signed evidence for each kind of large regions, such as land in the sea."""
        objects, frame = self.scene.whole_map[0], Window(0, 0, *self.sheet.valid.shape[::-1])
        looks = {}
        for kind, (name, is_region) in enumerate(self.scene.kinds):
            shapes = objects[objects.is_region & (objects.layer == name)].moved(lambda points: points / self.factor)
            if is_region and (look := region_look(self.appearance, mask(shapes.geometry, frame))) is not None:
                looks[kind] = look
        return looks

    @cached_property
    def appearance(self) -> np.ndarray:
        return np.concatenate(self._in_strips(partial(_appearance, self._whitening)))

    @cached_property
    def _whitening(self) -> Whitening:
        return Whitening.of(self.sheet)

    def _in_strips(self, task: Callable[..., np.ndarray]) -> list[np.ndarray]:
        height, width = self.sheet.valid.shape
        count = -(-height // max(_STRIP_PIXELS // width, 8 * REACH))
        cuts = np.linspace(0, height, count + count % 2 + 1).astype(int)
        strips = []
        for top, bottom in zip(cuts[:-1], cuts[1:]):
            rows = slice(max(top - REACH, 0), bottom + REACH)
            kept = slice(top - rows.start, bottom - rows.start)
            strips.append((Patch(self.sheet.values[:, rows], self.sheet.valid[rows]), kept))
        return self.scene.run(task, strips)


def cells(positions: np.ndarray, side: float, *keys: np.ndarray) -> np.ndarray:
    """Numbers the squares of a grid that hold positions, from 0; positions that differ in a key are kept apart."""
    number = np.zeros(len(positions), np.int64)
    for key in keys:
        number = np.unique(number * len(key) + np.unique(key, return_inverse=True)[1], return_inverse=True)[1]
    for axis in np.floor(positions / side).astype(np.int64).T if len(positions) else ():
        number = number * (np.ptp(axis) + 1) + axis - axis.min()
    return np.unique(number, return_inverse=True)[1]


def _sparsely(warp: Warp, points: np.ndarray) -> np.ndarray:
    """`warp(points)`, with a bend, which is smooth and costly, interpolated from a lattice."""
    if warp.bend is None or len(points) < 2000:
        return warp(points)
    low, step = points.min(axis=0), np.ptp(points, axis=0) / 39 + 1e-9
    lattice = warp.bend(low + np.indices((40, 40)).reshape(2, -1).T * step).T.reshape(2, 40, 40)
    bend = [ndimage.map_coordinates(axis, ((points - low) / step).T, order=1, mode="nearest") for axis in lattice]
    return Warp(warp.matrix)(points) + np.column_stack(bend)


def _evidence(find: Callable[..., np.ndarray], whitening: Whitening, strip: tuple[Patch, slice]) -> np.ndarray:
    patch, kept = strip
    return find(whitening(patch.values), patch.valid)[:, kept]


def _appearance(whitening: Whitening, strip: tuple[Patch, slice]) -> np.ndarray:
    patch, kept = strip
    return appearance(patch, whitening)[kept]
