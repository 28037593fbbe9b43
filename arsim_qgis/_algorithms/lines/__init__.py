"""Lines and map revision."""

from arsim_qgis._algorithms.lines.extract_lines import ExtractLines
from arsim_qgis._algorithms.lines.revise_map import ReviseMap

ALGORITHMS: list[type] = [ExtractLines, ReviseMap]
