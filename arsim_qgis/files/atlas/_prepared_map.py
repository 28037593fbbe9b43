"""A map that is read only once in each process, for a batch of images without georeferencing."""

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
from arsim_qgis.files.atlas._atlas import Atlas, crs_of_rasters
from arsim_qgis.files.atlas._references import as_reference
from arsim_qgis.files.base import Source
from arsim_qgis.files.crs import move_by_gdal
from arsim_qgis.files.rasters import RasterFile
from arsim_qgis.files.vectors import crs_of_map, map_files

# The largest total size of map files that are kept in memory, where they take several times as much. Larger maps are
# read from the files each time.
_MOST_BYTES = 2**27


class PreparedMap:
    """The map files, the reference raster and the elevation model of one batch, with a cache of the map's geometries.

    When it is sent to another process, all tasks there share one copy. `run_id` keeps a process that outlives the batch
    from using the cache for the next batch.
    """

    def __init__(self, maps: tuple[Source, ...], reference: str | None, elevation: str | None, run_id: str) -> None:
        self.maps, self.reference, self.elevation, self._run_id = maps, reference, elevation, run_id
        self._lock = threading.Lock()
        self._held: dict[tuple[object, ...], MapObjects] = {}  # the geometries of the latest territory

    @classmethod
    def of(cls, maps: Sequence[Source], *, reference: str | None = None, elevation: str | None = None) -> PreparedMap:
        return cls(tuple(maps), reference, elevation, uuid.uuid4().hex)

    def __reduce__(self) -> tuple[object, tuple[object, ...]]:
        return _of_this_process, (self.maps, self.reference, self.elevation, self._run_id)

    def atlas(self) -> Atlas:
        """Return the atlas. Its CRS is that of the first layer, or else of the reference or the elevation model."""
        maps = [source.text for source in self.maps]
        reference = as_reference(RasterFile(self.reference)) if self.reference else None
        elevation = RasterFile(self.elevation) if self.elevation and not maps else None
        crs = crs_of_map(maps) or crs_of_rasters(reference, elevation)
        paths = {source.name for source in self.maps}
        is_small = all(map(os.path.isfile, paths)) and sum(map(os.path.getsize, paths)) <= _MOST_BYTES
        in_crs = partial(map_files, maps) if maps else None
        return Atlas(crs, in_crs, move_by_gdal, self._in_memory if is_small else None, reference)

    def _in_memory(self, territory: Territory) -> Territory:
        if not isinstance(territory.source, LayeredMap):
            return territory
        with self._lock:
            if (key := (*territory.area, *territory.unit)) not in self._held:
                self._held = {key: territory.source.everything()}
            return replace(territory, source=self._held[key])


@lru_cache(maxsize=1)
def _of_this_process(
    maps: tuple[Source, ...], reference: str | None, elevation: str | None, run_id: str
) -> PreparedMap:
    return PreparedMap(maps, reference, elevation, run_id)
