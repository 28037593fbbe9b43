"""The Processing provider `arsim`: a file for each tool, and what runs one.

- `_provider` lists the tools. Each is an `Algorithm`, which declares its `_parameters` and executes a `Job`.
- A job has `_inputs`, `_outputs`, `_feedback` and threads. `_destinations` tells where a vector output goes.
- `_registration_parameters`, `_search` and `_rectified_output` are shared by the tools that register.

The tools are loaded when QGIS starts, which must stay fast and must work with a library missing. So they import the
engine, numpy, GDAL and the plugin's other packages only inside `execute`.

It offers the `Provider`, and what the plugin's menu shares with the tools: `icon`, `tr` and `missing_dependencies`.
"""

from arsim_qgis.tools._dependencies import missing_dependencies
from arsim_qgis.tools._provider import Provider
from arsim_qgis.tools._resources import icon, tr

__all__ = ["Provider", "icon", "missing_dependencies", "tr"]
