"""One small scene on which every tool and every public function has something to give."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely

from tests import files, scenes

_SIDE = 320
_OFFSET = np.array([2, -3])  # in pixels: near enough for recognition and revision, which do not search far


@dataclass(frozen=True)
class Inputs:
    folder: Path
    image: str
    lakes: str
    roads: str


def write_inputs(folder):
    lakes = scenes.lakes(1, _SIDE)
    roads = shapely.clip_by_rect(scenes.roads(1, _SIDE), 0, 0, _SIDE, _SIDE)
    shown = shapely.transform(np.r_[lakes, roads], lambda points: points + _OFFSET)
    values = scenes.draw(shown, _SIDE, width=4).clip(1, 254).astype(np.uint8)
    # Revision writes a field "status" of its own, so it must rename this one.
    columns = {"status": ["paved"] * len(roads), "lanes": [2] * len(roads)}
    return Inputs(
        folder=folder,
        image=files.write_image(folder / "image.tif", values),
        lakes=files.write_layer(folder / "lakes.gpkg", files.on_map(lakes), depth=np.arange(len(lakes))),
        roads=files.write_layer(folder / "roads.gpkg", files.on_map(roads), name="roads", **columns),
    )
