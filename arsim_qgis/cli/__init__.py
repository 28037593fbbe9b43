"""The command `arsim`. It needs GDAL's Python bindings, but not QGIS.

`main` parses the `_arguments`, runs one of the `_commands`, and reports on the `_terminal`. The commands are imported
last, so that `--help` works without GDAL. `_options` converts the arguments to the workflow's options, `_batch`
registers a folder of images, and `_signals` ends a command on Ctrl+C or SIGTERM.
"""

from arsim_qgis.cli._main import main
