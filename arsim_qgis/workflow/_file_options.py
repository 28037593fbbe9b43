"""The options of a registration as plain values and names of files, as the command and a batch take them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from osgeo import gdal

from arsim_core import ControlPoints
from arsim_qgis.files import (
    Area,
    RasterFile,
    Source,
    horizontal,
    map_files,
    move_by_gdal,
    open_if_possible,
    read_points,
)
from arsim_qgis.workflow._hints import points_over
from arsim_qgis.workflow._masks import Mask
from arsim_qgis.workflow._rectified import OutputOptions
from arsim_qgis.workflow._search import SearchOptions

_FILES = "elevation", "mask", "rough_points", "target_grid"  # the fields that name one


@dataclass(frozen=True, repr=False)  # the name of a file may hold a password
class FileOptions:
    """The fields of `SearchOptions` and `OutputOptions`. An area is in the CRS of the map's first layer."""

    elevation: str | None = None
    max_shift: float = 0.25
    max_rotation: float = 12.0
    max_scale: float = 0.12
    model: str = "auto"
    max_error_px: float | None = None
    ground_pixel: float | None = None
    search_area: Sequence[float] | None = None
    mirror: bool = False
    mask: str | None = None
    rough_extent: Sequence[float] | None = None
    rough_points: str | None = None
    resampling: str = "cubic"
    target_crs: str | None = None
    pixel_size: float | None = None
    target_grid: str | None = None
    cloud_optimized: bool = False
    creation: str = ""

    @property
    def sources(self) -> list[Source]:
        return list(self._files.values())

    def absolute(self) -> FileOptions:
        """Return the same options for a process that has another working folder. A CRS too may be given as a file."""
        files: dict[str, Any] = {name: source.absolute().text for name, source in self._files.items()}
        return replace(self, **files, target_crs=horizontal(self.target_crs or "") or None)

    def public_values(self) -> dict[str, object]:
        """Return the options as values that JSON can hold, without any secret."""
        values = {**asdict(self), **{name: source.public_name for name, source in self._files.items()}}
        return {name: np.asarray(value).tolist() for name, value in values.items()}

    def check(self, map_crs: str) -> None:
        """Refuse options whose files or CRS cannot be read."""
        self.for_output()
        if callable(mask := self.for_search(map_crs).mask):
            mask(map_crs)
        if self.elevation:
            RasterFile(self.elevation)

    def for_search(self, map_crs: str) -> SearchOptions:
        def area(box: Sequence[float] | None) -> Area | None:
            return None if box is None else Area((box[0], box[1], box[2], box[3]), map_crs)

        return SearchOptions(
            max_shift=self.max_shift,
            max_rotation=self.max_rotation,
            max_scale=self.max_scale,
            model=self.model,
            max_error_px=self.max_error_px,
            ground_pixel=self.ground_pixel,
            search_area=area(self.search_area),
            mirror=self.mirror,
            mask=_mask(Source.parse(self.mask)) if self.mask else None,
            rough_extent=area(self.rough_extent),
            rough_points=partial(points_in, self.rough_points, are_rough=True) if self.rough_points else None,
        )

    def for_output(self) -> OutputOptions:
        return OutputOptions(
            resampling=self.resampling,
            crs=horizontal(self.target_crs or ""),
            pixel_size=self.pixel_size,
            grid_of=RasterFile(self.target_grid) if self.target_grid else None,
            cloud_optimized=self.cloud_optimized,
            creation=self.creation,
        )

    @property
    def _files(self) -> dict[str, Source]:
        return {name: Source.parse(getattr(self, name)) for name in _FILES if getattr(self, name)}


def points_in(path: str, image: RasterFile, *, are_rough: bool = False) -> ControlPoints:
    """Read a file of control points, and bring them into the image's CRS."""
    return points_over(image, read_points(path, image), move_by_gdal, are_rough=are_rough)


def _mask(source: Source) -> Mask:
    dataset = open_if_possible(source.name, gdal.OF_VECTOR)
    return partial(map_files, [source.text]) if dataset and dataset.GetLayerCount() else RasterFile(source.name)
