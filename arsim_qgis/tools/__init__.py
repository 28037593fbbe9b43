"""The Processing provider `arsim`, with one module for each tool and the modules that run a tool.

- `_provider` lists the tools. Each is an `Algorithm`, which declares its `_parameters` and executes a `Job`.
- `_running` sets up a job with its `_values`, `_inputs`, `_outputs`, `_feedback` and threads. `_destinations` finds
  where a vector output is written, and `_arrivals` controls how outputs are loaded into the project.
- The registration tools share `_registration_parameters` and `_registration`. They signal their `_refusals` to the
  desktop, and 'Revise map' signals its `_revisions`.

The tools are imported when QGIS starts, which must stay fast and must work if a library is missing. So they import the
engine, numpy, GDAL and the plugin's other packages only inside `execute`. The one exception is the workflow's table of
options, which needs none of them.

The package offers the `Provider`, and the names that the menu and the panel share with the tools.
"""

from arsim_qgis.tools._dependencies import missing_dependencies
from arsim_qgis.tools._provider import Provider
from arsim_qgis.tools._refusals import Refused, refusals
from arsim_qgis.tools._resources import icon, tr
from arsim_qgis.tools._revisions import REVISED_FROM, revisions
from arsim_qgis.tools._settings import apply_numba_setting
