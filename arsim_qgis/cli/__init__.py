"""The command `arsim`. It needs GDAL's bindings, and no QGIS.

`main` reads the `_arguments`, runs one of the `_commands`, and reports on the `_terminal`. The commands are loaded
last, so that `--help` works without GDAL. `_options` makes the workflow's options of the arguments, `_batch`
registers a folder, and `_signals` ends a command on Ctrl+C or SIGTERM.
"""

from arsim_qgis.cli._main import main

__all__ = ["main"]
