"""Registration and revision from files to files, shared by the tools, the panel and the command. It needs no QGIS.

The caller provides an `Atlas`, which reads the map and reprojects with QGIS or GDAL, and a `Work`, which has the
threads, the feedback and the `Wording` of advice for the caller's interface.

- `Options` declares every option of a registration. `FileOptions` holds them as plain values and file names.
- `find` searches for the image and returns a `Finding`: a result, or a refusal with its candidates. `fitted` returns
  a finding from control points alone.
- `save` writes the rectified image, the control points, the report and the other outputs to their `Destinations`.
- `revised` compares a map with an image, and `change_table` is the output in which the user decides on each change.

The tools need the options when QGIS starts, and `arsim --help` needs them without GDAL. So only `_options` is imported
with this package. The other modules are imported when one of their names is first used.
"""

from pkgutil import iter_modules
from typing import TYPE_CHECKING

from arsim_qgis.workflow._options import OPTIONS, PLANE_MODELS, Group, Kind, Option, Options, options_in

if TYPE_CHECKING:
    from arsim_qgis.workflow._decisions import NO, YES, decision_field, decision_in, new_decision_field
    from arsim_qgis.workflow._evidence import announce, point_table
    from arsim_qgis.workflow._file_options import FileOptions, points_in
    from arsim_qgis.workflow._finding import Finding
    from arsim_qgis.workflow._hints import dropped_into, map_over, points_over, reference_over
    from arsim_qgis.workflow._pictures import chosen_picture, with_chosen_picture
    from arsim_qgis.workflow._revision import change_table, revised
    from arsim_qgis.workflow._saving import (
        SEARCH_SHARE,
        Destinations,
        beside_earlier_result,
        check_destinations,
        refused_name,
        save,
    )
    from arsim_qgis.workflow._search import find, fitted, warn_about_reference
    from arsim_qgis.workflow._views import Reprojected
    from arsim_qgis.workflow._wording import PANEL_WORDING, SCRIPT_WORDING, Wording, command_wording, dialog_wording
    from arsim_qgis.workflow._work import Feedback, Work, engine_log_to, working


def __getattr__(name: str) -> object:
    """Import the package's modules until one of them has this name, and return its value."""
    # To unload the plugin, QGIS asks for `qCleanupResources`, and removes the modules that `__import__` has loaded.
    if not name.startswith("_") and name != "qCleanupResources":
        for module in (__import__(f"{__name__}.{found.name}", fromlist=[name]) for found in iter_modules(__path__)):
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
