"""Preprocessing and recognition."""

from arsim_qgis._algorithms.recognition.move_map import MoveMap
from arsim_qgis._algorithms.recognition.preprocess import Preprocess
from arsim_qgis._algorithms.recognition.recognize import Recognize

ALGORITHMS: list[type] = [Preprocess, Recognize, MoveMap]
