"""The Processing provider `arsim`: a file for each tool, and what runs one.

- `_provider` lists the tools. Each is an `Algorithm`, which declares its `_parameters` and executes a `Job`.
- A job has `_inputs`, `_outputs`, `_feedback` and threads. `_destinations` tells where a vector output goes, and
  `_arrivals` how outputs come into the project.
- `_registration_parameters` and `_search` are shared by the tools that register. They tell their `_refusals`,
  as Revise map tells its `_revisions`.

The tools are loaded when QGIS starts, which must stay fast and must work with a library missing. So they import the
engine, numpy, GDAL and the plugin's other packages only inside `execute`.

It offers the `Provider`, and what the menu and the panel share with the tools.
"""

from arsim_qgis.tools._dependencies import missing_dependencies
from arsim_qgis.tools._provider import Provider
from arsim_qgis.tools._refusals import Refused, refusals
from arsim_qgis.tools._resources import icon, tr
from arsim_qgis.tools._revisions import REVISED_FROM, revisions
from arsim_qgis.tools._settings import apply_numba_setting

__all__ = [
    "REVISED_FROM",
    "Provider",
    "Refused",
    "apply_numba_setting",
    "icon",
    "missing_dependencies",
    "refusals",
    "revisions",
    "tr",
]
