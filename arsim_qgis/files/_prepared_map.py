"""Map files for many scenes without a place: what the sweep reads of them is read once in each process."""

from __future__ import annotations

import os
import threading
from dataclasses import replace
from functools import lru_cache, partial

from arsim_core import MapObjects
from arsim_core.base import Bounds, Move
from arsim_core.objects import LayeredMap
from arsim_core.registration import Territory
from arsim_qgis.files._gdal import reprojection, spatial_reference
from arsim_qgis.files._raster import RasterFile
from arsim_qgis.files._territories import Area, Atlas, territories
from arsim_qgis.files._vector import crs_of_map, map_files

_MOST_BYTES = 2**27  # of files that are held in memory, where they take some times as much. Larger ones are streamed.


class PreparedMap:
    """`version` must change when the files do."""

    def __init__(self, maps: tuple[str, ...], elevation: str | None, version: str) -> None:
        self._arguments = maps, elevation, version
        self._lock = threading.Lock()
        self._held: dict[tuple[object, ...], MapObjects] = {}  # for the last territory

    def __reduce__(self) -> tuple[object, tuple[object, ...]]:
        return _of_this_process, self._arguments

    def territories(self, image: RasterFile, search_area: Bounds | None) -> list[Territory]:
        """`search_area` is in the CRS of the first layer."""
        maps, elevation, _ = self._arguments
        crs = RasterFile(elevation).crs if elevation and not maps else crs_of_map(maps)
        atlas = Atlas(crs, partial(map_files, maps) if maps else None, _move)
        found = territories(image, atlas, Area(search_area, crs) if search_area else None)
        paths = {source.partition("|")[0] for source in maps}
        is_small = all(map(os.path.isfile, paths)) and sum(map(os.path.getsize, paths)) <= _MOST_BYTES
        return [self._in_memory(*found)] if is_small and len(found) == 1 else found

    def _in_memory(self, territory: Territory) -> Territory:
        if not isinstance(territory.source, LayeredMap):
            return territory
        with self._lock:
            if (key := (*territory.area, *territory.unit)) not in self._held:
                self._held = {key: territory.source.everything()}
            return replace(territory, source=self._held[key])


@lru_cache(maxsize=1)
def _of_this_process(maps: tuple[str, ...], elevation: str | None, version: str) -> PreparedMap:
    return PreparedMap(maps, elevation, version)


def _move(source: str, target: str) -> Move:
    if not source or not target or source == target:
        return lambda xy: xy
    return reprojection(spatial_reference(source), spatial_reference(target))
