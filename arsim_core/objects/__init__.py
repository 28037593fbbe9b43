"""Objects."""

from arsim_core.objects._drawing import coverage, mask, paint
from arsim_core.objects._geometry import (
    Geometries,
    border_segments,
    scaled,
    segments,
    shifted,
    single_parts,
    stretch_of,
)
from arsim_core.objects._layers import Layer, LayeredMap, Move
from arsim_core.objects._objects import EMPTY_MAP, NO_OVERLAP, MapLike, MapObjects, MapSource, as_map, in_pixels
from arsim_core.objects._raster_maps import map_image, trace_map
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
    "Move",
    "Outlines",
    "as_map",
    "border_segments",
    "coverage",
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
]
