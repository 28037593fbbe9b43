"""ARSIM's engine. It takes arrays and shapely geometries, returns records, and imports neither QGIS nor GDAL.

The names in `__all__` are for users. The subpackages offer more to each other and to the plugin, and those names may
change. docs/developing.md shows the layout.
"""

from arsim_core.base import AffinePlacement, ArsimError, ControlPoints, Experience, Placement, Window
from arsim_core.databank import DataBank, build_databank, measures
from arsim_core.image import ArrayImage, Image
from arsim_core.lines import Lines, extract_lines
from arsim_core.models import MODELS
from arsim_core.objects import MapObjects, map_image, trace_map
from arsim_core.preprocessing import PREPROCESSINGS, preprocess
from arsim_core.recognition import Recognition, recognize
from arsim_core.rectification import Grid, rectify
from arsim_core.registration import ImageKind, Refusal, Registration, fit, locate, register
from arsim_core.revision import Revision, revise

__all__ = [
    "MODELS",
    "PREPROCESSINGS",
    "AffinePlacement",
    "ArrayImage",
    "ArsimError",
    "ControlPoints",
    "DataBank",
    "Experience",
    "Grid",
    "Image",
    "ImageKind",
    "Lines",
    "MapObjects",
    "Placement",
    "Recognition",
    "Refusal",
    "Registration",
    "Revision",
    "Window",
    "build_databank",
    "extract_lines",
    "fit",
    "locate",
    "map_image",
    "measures",
    "preprocess",
    "recognize",
    "rectify",
    "register",
    "revise",
    "trace_map",
]
