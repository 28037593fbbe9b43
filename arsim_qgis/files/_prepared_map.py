"""Map files for many scenes without a place: what the sweep reads of them is read once in each process."""

from __future__ import annotations

import os
import threading
import uuid
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial

from arsim_core import MapObjects
from arsim_core.objects import LayeredMap
from arsim_core.registration import Territory
from arsim_qgis.files._gdal import move_by_gdal
from arsim_qgis.files._raster import RasterFile
from arsim_qgis.files._source import Source
from arsim_qgis.files._territories import Atlas
from arsim_qgis.files._vector import crs_of_map, map_files

_MOST_BYTES = 2**27  # of files that are held in memory, where they take some times as much. Larger ones are streamed.


class PreparedMap:
    """The map of one run. `run_id` keeps a process that outlives the run from using it in the next."""

    def __init__(self, maps: tuple[Source, ...], elevation: str | None, run_id: str) -> None:
        self.maps, self.elevation, self._run_id = maps, elevation, run_id
        self._lock = threading.Lock()
        self._held: dict[tuple[object, ...], MapObjects] = {}  # for the last territory

    @classmethod
    def of(cls, maps: Sequence[Source], elevation: str | None) -> PreparedMap:
        return cls(tuple(maps), elevation, uuid.uuid4().hex)

    def __reduce__(self) -> tuple[object, tuple[object, ...]]:
        return _of_this_process, (self.maps, self.elevation, self._run_id)

    def atlas(self) -> Atlas:
        """In the CRS of the first layer, or else in that of the elevation model."""
        maps, elevation = [source.text for source in self.maps], self.elevation
        crs = RasterFile(elevation).crs if elevation and not maps else crs_of_map(maps)
        paths = {source.name for source in self.maps}
        is_small = all(map(os.path.isfile, paths)) and sum(map(os.path.getsize, paths)) <= _MOST_BYTES
        in_crs = partial(map_files, maps) if maps else None
        return Atlas(crs, in_crs, move_by_gdal, self._in_memory if is_small else None)

    def _in_memory(self, territory: Territory) -> Territory:
        if not isinstance(territory.source, LayeredMap):
            return territory
        with self._lock:
            if (key := (*territory.area, *territory.unit)) not in self._held:
                self._held = {key: territory.source.everything()}
            return replace(territory, source=self._held[key])


@lru_cache(maxsize=1)
def _of_this_process(maps: tuple[Source, ...], elevation: str | None, run_id: str) -> PreparedMap:
    return PreparedMap(maps, elevation, run_id)
