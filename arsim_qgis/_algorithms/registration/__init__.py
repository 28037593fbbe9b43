"""Registration."""

from arsim_qgis._algorithms.registration.convert_control_points import ConvertControlPoints
from arsim_qgis._algorithms.registration.find_control_points import FindControlPoints
from arsim_qgis._algorithms.registration.rectify import Rectify
from arsim_qgis._algorithms.registration.register import Register

ALGORITHMS: list[type] = [Register, FindControlPoints, Rectify, ConvertControlPoints]
