"""The command's main function, from the command line to an exit status."""

from __future__ import annotations

import json
import sys
import threading
from argparse import Namespace
from collections.abc import Sequence

from arsim_qgis.cli._arguments import parsed
from arsim_qgis.cli._signals import end_soon, interruptible
from arsim_qgis.cli._terminal import Answer, Terminal

# The exit status for each verdict. Success is 0, and argparse uses 2 for wrong arguments.
_STATUSES = {"refused": 3, "failed": 1}
_UNSUCCESSFUL = *_STATUSES, "cancelled"
_CANCELLED = {"verdict": "cancelled", "message": "Cancelled."}

_NO_GDAL = (
    "ARSIM needs GDAL's Python bindings. Run it in QGIS's Python (on Windows, in the OSGeo4W Shell), or install them "
    "with 'conda install -c conda-forge gdal', or with 'apt install python3-gdal' and a --system-site-packages venv."
)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command `arsim` with these arguments, or with those of the process, and return its exit status."""
    given = parsed(arguments)
    terminal, first_answer = Terminal(sys.stderr, is_quiet=given.quiet), threading.Lock()

    def tell(answer: Answer) -> None:
        if not first_answer.acquire(blocking=False):  # a forced exit must not print a second answer
            return
        if answer["verdict"] in _UNSUCCESSFUL:
            print(f"arsim: {answer['message']}", file=sys.stderr, flush=True)
        if given.json:
            print(json.dumps({"error_px": None, "warnings": terminal.warnings, **answer}, allow_nan=False), flush=True)

    with interruptible(last_words=lambda: tell(_CANCELLED)) as interruption:
        try:
            with terminal:
                answer = _run(given, terminal)
        except KeyboardInterrupt:
            answer = _CANCELLED
        if interruption.number and answer["verdict"] == "failed":  # GDAL turns an interrupt into an error of its own
            answer = _CANCELLED
        tell(answer)
    status = interruption.exit_status if answer["verdict"] == "cancelled" else _STATUSES.get(answer["verdict"], 0)
    if arguments is None and answer["verdict"] == "failed":  # otherwise Python waits for any thread that hangs
        end_soon(status)
    return status


def _run(given: Namespace, terminal: Terminal) -> Answer:
    try:
        from osgeo import gdal, gdal_array  # noqa: F401 - gdal_array is missing if GDAL was built without numpy
    except ImportError:
        return {"verdict": "failed", "message": _NO_GDAL}
    from arsim_qgis.cli._commands import run
    from arsim_qgis.files.base import set_up_for_a_program

    set_up_for_a_program()
    return run(given, terminal)
