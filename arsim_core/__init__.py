"""ARSIM's engine: arrays and shapely geometries in, records out. It imports neither QGIS nor GDAL.

Public are the names in `__all__`. Modules that start with an underscore are private.
"""

from arsim_core._errors import ArsimError
from arsim_core._placement import AffinePlacement, Placement
from arsim_core._points import ControlPoints
from arsim_core.databank._bank import DataBank, measures
from arsim_core.databank._building import build_databank
from arsim_core.databank._objects import MapObjects
from arsim_core.databank._raster_maps import map_image, trace_map
from arsim_core.image._preprocess import PREPROCESSINGS, preprocess
from arsim_core.image._source import ArrayImage, Image, Window
from arsim_core.lines._extract import Lines, extract_lines
from arsim_core.recognition._recognize import Recognition, recognize
from arsim_core.recognition._selection import Experience
from arsim_core.rectification._anchors import Grid
from arsim_core.rectification._rectify import rectify
from arsim_core.registration._fit import fit
from arsim_core.registration._models import MODELS
from arsim_core.registration._register import register
from arsim_core.registration._result import Refusal, Registration
from arsim_core.revision._changes import Revision
from arsim_core.revision._revise import revise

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
    "map_image",
    "measures",
    "preprocess",
    "recognize",
    "rectify",
    "register",
    "revise",
    "trace_map",
]
