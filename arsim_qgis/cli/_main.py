"""From the command line to an exit status."""

from __future__ import annotations

import json
import sys
import threading
from argparse import Namespace
from collections.abc import Sequence

from arsim_qgis.cli._arguments import parsed
from arsim_qgis.cli._signals import end_soon, interruptible
from arsim_qgis.cli._terminal import Answer, Terminal

_STATUSES = {"refused": 3, "failed": 1}  # success is 0, and argparse has 2 for its own errors
_UNSUCCESSFUL = *_STATUSES, "cancelled"
_CANCELLED = {"verdict": "cancelled", "message": "Cancelled."}

_NO_GDAL = (
    "ARSIM needs GDAL's Python bindings: run it in QGIS's Python (on Windows, in the OSGeo4W Shell), or get them by "
    "'conda install -c conda-forge gdal', or by 'apt install python3-gdal' and a venv with --system-site-packages."
)


def main(arguments: Sequence[str] | None = None) -> int:
    given = parsed(arguments)
    terminal, first_answer = Terminal(sys.stderr, is_quiet=given.quiet), threading.Lock()

    def tell(answer: Answer) -> None:
        if not first_answer.acquire(blocking=False):  # a forced end must not add a second answer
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
    if arguments is None and answer["verdict"] == "failed":  # Python would wait for a thread that hangs
        end_soon(status)
    return status


def _run(given: Namespace, terminal: Terminal) -> Answer:
    try:
        from osgeo import gdal, gdal_array  # noqa: F401 - the second is missing where GDAL was built without numpy
    except ImportError:
        return {"verdict": "failed", "message": _NO_GDAL}
    from arsim_qgis.cli._commands import run
    from arsim_qgis.files import set_up_for_a_program

    set_up_for_a_program()
    return run(given, terminal)
