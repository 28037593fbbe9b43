"""Registration and revision from files to files, as the tools, the panel and the command all run them. No QGIS.

The caller brings an `Atlas`, which reads the map and reprojects by QGIS or by GDAL, and the `Work` that it runs in.

- `find` searches by its `SearchOptions`, with the user's `_hints` and `_masks`, and gives a `Finding`: a result, or a
  refusal with its candidates. `fitted` gives one from control points.
- `stage_rectified` writes the raster by its `OutputOptions`, in any CRS through `_views`.
- `_evidence` has what goes with it: the report, the error map, and the tables of points and footprints.
- `save` writes them all to their `Destinations`, together.
- `FileOptions` gives both kinds of options from plain values, for the command and for batches.
- `revised` is the revision, and `change_table` its output, in which the user writes `_decisions`.
"""

from arsim_qgis.workflow._decisions import NO, YES, decision_field, decision_in, new_decision_field
from arsim_qgis.workflow._evidence import announce, error_map, experience_of, footprint_table, point_table, report_of
from arsim_qgis.workflow._file_options import FileOptions, points_in
from arsim_qgis.workflow._finding import Finding
from arsim_qgis.workflow._hints import dropped_into, map_over, points_over
from arsim_qgis.workflow._masks import Mask
from arsim_qgis.workflow._rectified import OutputOptions, stage_rectified
from arsim_qgis.workflow._revision import change_table, revised
from arsim_qgis.workflow._saving import Destinations, beside_earlier_result, check_destinations, refused_name, save
from arsim_qgis.workflow._search import SearchOptions, find, fitted
from arsim_qgis.workflow._views import Reprojected
from arsim_qgis.workflow._work import Feedback, Work, engine_log_to, working

__all__ = [
    "NO",
    "YES",
    "Destinations",
    "Feedback",
    "FileOptions",
    "Finding",
    "Mask",
    "OutputOptions",
    "Reprojected",
    "SearchOptions",
    "Work",
    "announce",
    "beside_earlier_result",
    "change_table",
    "check_destinations",
    "decision_field",
    "decision_in",
    "dropped_into",
    "engine_log_to",
    "error_map",
    "experience_of",
    "find",
    "fitted",
    "footprint_table",
    "map_over",
    "new_decision_field",
    "point_table",
    "points_in",
    "points_over",
    "refused_name",
    "report_of",
    "revised",
    "save",
    "stage_rectified",
    "working",
]
