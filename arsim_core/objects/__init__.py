"""The map as shapely geometries with classes, and conversions between geometries and pixels.

- `MapSource` is a map that is loaded window by window. `MapObjects` is one in memory, and `LayeredMap` reads from
  `Layer`s in any CRS. `as_map` wraps plain geometries, and `in_pixels` converts a part of a map to pixel coordinates.
- `Outlines` samples geometries as `EdgeSamples`, the points with normals that are matched to the image.
- `mask`, `paint`, `coverage` and `map_image` rasterise geometries.
- `trace` and `trace_map` convert a raster to polygons. `traced_map` yields a raster map's polygons in batches.
- `single_parts`, `border_segments` and `stretch_of` split geometries into parts.
- `transformed`, `scaled` and `shifted` transform their coordinates.
"""

from arsim_core.objects._drawing import coverage, mask, paint
from arsim_core.objects._geometry import (
    Geometries,
    border_segments,
    box_sizes,
    scaled,
    shifted,
    single_parts,
    stretch_of,
    transformed,
)
from arsim_core.objects._layers import Layer, LayeredMap
from arsim_core.objects._map_image import map_image
from arsim_core.objects._objects import EMPTY_MAP, NO_OVERLAP, MapLike, MapObjects, MapSource, as_map, in_pixels
from arsim_core.objects._patches import components
from arsim_core.objects._raster_map import trace_map, traced_map
from arsim_core.objects._repair import from_wkb
from arsim_core.objects._samples import EdgeSamples, Outlines
from arsim_core.objects._tracing import trace
