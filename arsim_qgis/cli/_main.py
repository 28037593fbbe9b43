"""From the command line to an exit status."""

from __future__ import annotations

import json
import sys
from argparse import Namespace
from collections.abc import Sequence

from arsim_qgis.cli._arguments import parsed
from arsim_qgis.cli._terminal import Answer, Terminal

_STATUSES = {"refused": 3, "failed": 1, "cancelled": 130}  # any other verdict is 0, and argparse has 2 for its own

_NO_GDAL = (
    "ARSIM needs GDAL's Python bindings: run it in QGIS's Python (on Windows, in the OSGeo4W Shell), or get them by "
    "'conda install -c conda-forge gdal', or by 'apt install python3-gdal' and a venv with --system-site-packages."
)


def main(arguments: Sequence[str] | None = None) -> int:
    given = parsed(arguments)
    try:
        with Terminal(sys.stderr, is_quiet=given.quiet) as terminal:
            answer = _run(given, terminal)
    except KeyboardInterrupt:
        answer = {"verdict": "cancelled", "message": "Cancelled."}
    status = _STATUSES.get(answer["verdict"], 0)
    if status:
        print(f"arsim: {answer['message']}", file=sys.stderr)
    if given.json:
        print(json.dumps({"error_px": None, **answer}, allow_nan=False))
    return status


def _run(given: Namespace, terminal: Terminal) -> Answer:
    try:
        from osgeo import gdal, gdal_array  # noqa: F401 - the second is missing where GDAL was built without numpy
    except ImportError:
        return {"verdict": "failed", "message": _NO_GDAL}
    from arsim_qgis.cli._commands import run

    gdal.UseExceptions()  # newer bindings warn unless this is chosen
    return run(given, terminal)
