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

from importlib import import_module
from pkgutil import iter_modules
from typing import TYPE_CHECKING

from arsim_qgis.workflow._options import OPTIONS as OPTIONS
from arsim_qgis.workflow._options import PLANE_MODELS as PLANE_MODELS
from arsim_qgis.workflow._options import Group as Group
from arsim_qgis.workflow._options import Kind as Kind
from arsim_qgis.workflow._options import Option as Option
from arsim_qgis.workflow._options import Options as Options
from arsim_qgis.workflow._options import options_in as options_in

if TYPE_CHECKING:
    from arsim_qgis.workflow._decisions import NO as NO
    from arsim_qgis.workflow._decisions import YES as YES
    from arsim_qgis.workflow._decisions import decision_field as decision_field
    from arsim_qgis.workflow._decisions import decision_in as decision_in
    from arsim_qgis.workflow._decisions import new_decision_field as new_decision_field
    from arsim_qgis.workflow._evidence import announce as announce
    from arsim_qgis.workflow._evidence import point_table as point_table
    from arsim_qgis.workflow._file_options import FileOptions as FileOptions
    from arsim_qgis.workflow._file_options import points_in as points_in
    from arsim_qgis.workflow._finding import Finding as Finding
    from arsim_qgis.workflow._hints import dropped_into as dropped_into
    from arsim_qgis.workflow._hints import map_over as map_over
    from arsim_qgis.workflow._hints import points_over as points_over
    from arsim_qgis.workflow._revision import change_table as change_table
    from arsim_qgis.workflow._revision import revised as revised
    from arsim_qgis.workflow._saving import SEARCH_SHARE as SEARCH_SHARE
    from arsim_qgis.workflow._saving import Destinations as Destinations
    from arsim_qgis.workflow._saving import beside_earlier_result as beside_earlier_result
    from arsim_qgis.workflow._saving import check_destinations as check_destinations
    from arsim_qgis.workflow._saving import refused_name as refused_name
    from arsim_qgis.workflow._saving import save as save
    from arsim_qgis.workflow._search import find as find
    from arsim_qgis.workflow._search import fitted as fitted
    from arsim_qgis.workflow._views import Reprojected as Reprojected
    from arsim_qgis.workflow._wording import PANEL_WORDING as PANEL_WORDING
    from arsim_qgis.workflow._wording import SCRIPT_WORDING as SCRIPT_WORDING
    from arsim_qgis.workflow._wording import Wording as Wording
    from arsim_qgis.workflow._wording import command_wording as command_wording
    from arsim_qgis.workflow._wording import dialog_wording as dialog_wording
    from arsim_qgis.workflow._work import Feedback as Feedback
    from arsim_qgis.workflow._work import Work as Work
    from arsim_qgis.workflow._work import engine_log_to as engine_log_to
    from arsim_qgis.workflow._work import working as working


def __getattr__(name: str) -> object:
    """Import the package's modules until one of them has this name, and return its value."""
    if not name.startswith("_"):
        for module in (import_module(f"{__name__}.{found.name}") for found in iter_modules(__path__)):
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
