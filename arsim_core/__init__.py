"""ARSIM's engine: arrays and shapely geometries in, records out. It imports neither QGIS nor GDAL.

Public are the names in `__all__`, here and in the subpackages. Modules that start with an underscore are private.
"""

from arsim_core._errors import ArsimError
from arsim_core._placement import AffinePlacement, Placement
from arsim_core._points import ControlPoints
from arsim_core.databank._objects import MapObjects
from arsim_core.image._source import ArrayImage, Image, Window
from arsim_core.rectification._anchors import Grid
from arsim_core.rectification._rectify import rectify
from arsim_core.registration._fit import fit
from arsim_core.registration._models import MODELS
from arsim_core.registration._register import register
from arsim_core.registration._result import Refusal, Registration

__all__ = [
    "MODELS",
    "AffinePlacement",
    "ArrayImage",
    "ArsimError",
    "ControlPoints",
    "Grid",
    "Image",
    "MapObjects",
    "Placement",
    "Refusal",
    "Registration",
    "Window",
    "fit",
    "rectify",
    "register",
]
