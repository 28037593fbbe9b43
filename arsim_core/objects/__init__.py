"""The map as classes of shapely geometries, and the ways between geometries and pixels.

- `MapSource` is a map that is loaded window by window: `MapObjects` in memory, `LayeredMap` from `Layer`s in any CRS.
  `as_map` makes one of bare geometries, and `in_pixels` brings a part of one onto an image.
- `Outlines` gives `EdgeSamples`: points with normals, the map's side of every match.
- `mask`, `paint`, `coverage` and `map_image` draw geometries; `trace` and `trace_map` find them in a raster.
  `traced_map` gives those of a raster map batch by batch.
- `single_parts`, `segments`, `border_segments` and `stretch_of` take geometries apart.
- `transformed`, `scaled` and `shifted` move them.
"""

from arsim_core.objects._drawing import coverage, mask, paint
from arsim_core.objects._geometry import (
    Geometries,
    border_segments,
    scaled,
    segments,
    shifted,
    single_parts,
    stretch_of,
    transformed,
)
from arsim_core.objects._layers import Layer, LayeredMap
from arsim_core.objects._map_image import map_image
from arsim_core.objects._objects import EMPTY_MAP, NO_OVERLAP, MapLike, MapObjects, MapSource, as_map, in_pixels
from arsim_core.objects._raster_map import TracedMap, trace_map, traced_map
from arsim_core.objects._repair import from_wkb
from arsim_core.objects._samples import EdgeSamples, Outlines
from arsim_core.objects._tracing import trace

__all__ = [
    "EMPTY_MAP",
    "NO_OVERLAP",
    "EdgeSamples",
    "Geometries",
    "Layer",
    "LayeredMap",
    "MapLike",
    "MapObjects",
    "MapSource",
    "Outlines",
    "TracedMap",
    "as_map",
    "border_segments",
    "coverage",
    "from_wkb",
    "in_pixels",
    "map_image",
    "mask",
    "paint",
    "scaled",
    "segments",
    "shifted",
    "single_parts",
    "stretch_of",
    "trace",
    "trace_map",
    "traced_map",
    "transformed",
]
