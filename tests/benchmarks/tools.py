"""Every long tool without numba, and cancelled by the clock: `python -m tests.benchmarks.tools [PART ...]`."""

import os
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from tests import files, scenes
from tests.benchmarks._measuring import apart, main, run
from tests.benchmarks._mosaics import cells, lakes, mosaic, roads
from tests.tools import headless

SMALL, LARGE = 1024, 4096  # px: where loops count most beside the rest, and where single steps are long
MOMENTS = 0.1, 0.4  # of a run, at which it is cancelled; and so it is in its longest step


def prepare(folder, side):
    for name in ("misplaced", "lakes", "roads"):
        os.mkdir(f"{folder}/{name}")
    mosaic(f"{folder}/misplaced", side, lakes)
    mosaic(f"{folder}/lakes", side, lakes, 3, is_misplaced=False)
    mosaic(f"{folder}/roads", side, roads, 3, is_misplaced=False, width=7)
    files.write_image(f"{folder}/photograph.tif", scenes.photograph(scenes.land(1), scenes.view((300, 300)))[0], None)
    files.write_points(Path(folder, "points.csv"), files.turned(files.exact_points(f"{folder}/lakes/image.tif")))
    tiles = files.on_map(cells(side**2 // 200))
    files.write_layer(f"{folder}/cells.gpkg", tiles, name="cells")
    run("buildtopology", {"MAP": [f"{folder}/cells.gpkg"], "DATABANK": f"{folder}/bank.gpkg"})


def jobs(folder):
    """By title: the tool, and its parameters."""
    misplaced, lake, road = (
        {"INPUT": f"{folder}/{name}/image.tif", "MAP": [f"{folder}/{name}/map.gpkg"]}
        for name in ("misplaced", "lakes", "roads")
    )
    raster, vector = {"OUTPUT": f"{folder}/out.tif"}, {"OUTPUT": f"{folder}/out.gpkg"}
    image, widths = {"INPUT": lake["INPUT"]}, {"INPUT": road["INPUT"], "MIN_WIDTH": 4, "MAX_WIDTH": 12}
    return {
        "Register, with a report": ("register", misplaced | raster | {"REPORT": f"{folder}/out.html"}),
        "Register, without a place": (
            "register",
            lake | raster | {"INPUT": f"{folder}/photograph.tif", "GROUND_PIXEL": 10},
        ),
        "Rectify, cloud-optimised": (
            "rectify",
            image | raster | {"POINTS_FILE": f"{folder}/points.csv", "CLOUD_OPTIMIZED": True},
        ),
        "Move map": ("movemap", {"INPUT": misplaced["INPUT"], "LAYER": misplaced["MAP"][0]} | vector),
        "Build topology": ("buildtopology", {"MAP": [f"{folder}/cells.gpkg"], "DATABANK": vector["OUTPUT"]}),
        "Query, a union": ("querydatabank", {"DATABANK": f"{folder}/bank.gpkg", "QUERY": 1} | vector),
        "Rasterise map": ("rasterizemap", lake | raster),
        "Trace map": ("tracemap", image | vector),
        "Preprocess, Nagao": ("preprocess", image | raster | {"METHOD": 6}),
        "Recognise": ("recognize", lake | vector | {"MAX_OBJECTS": 400}),
        "Extract lines": ("extractlines", widths | vector),
        "Extract lines, by profiles": ("extractlines", widths | vector | {"METHOD": 1}),
        "Revise roads": ("revisemap", road | {"LINES": vector["OUTPUT"]}),
        "Revise areas": ("revisemap", lake | {"AREAS": vector["OUTPUT"]}),
    }


@contextmanager
def prepared(side):
    with tempfile.TemporaryDirectory() as folder:
        apart(prepare, folder, side)
        yield jobs(folder)


def _seconds(job, feedback=None):
    """A refusal and a cancel end a run as a result does."""
    from qgis.core import QgsProcessingException

    headless.start()
    began = time.perf_counter()
    try:
        run(*job, feedback)
    except QgsProcessingException as error:
        if not str(error).startswith(("Cancelled", "No convincing match")):
            raise
    return time.perf_counter() - began


def _first_and_second(job):
    return _seconds(job), _seconds(job)


def _all_compiled(job):
    from arsim_core.base._kernels import Kernel

    Kernel._patience = 0
    _seconds(job)
    for thread in threading.enumerate():
        if "compile_for" in thread.name:
            thread.join()
    return _seconds(job)


def numba():
    with prepared(SMALL) as found:
        for title, job in found.items():
            first_plain, plain = apart(_first_and_second, job, ARSIM_NO_NUMBA="1")[0]
            with tempfile.TemporaryDirectory() as cache:
                first = apart(_seconds, job, NUMBA_CACHE_DIR=cache)[0]
            compiled = apart(_all_compiled, job)[0]
            print(
                f"{title}: {plain:.1f} s without numba, {plain / compiled:.2f} x with all compiled; "
                f"a first run with numba {first / first_plain:.2f} x one without"
            )


def _cancelled(job):
    """The seconds of the whole run, of its longest step, and of the slowest answer to a cancel."""
    from qgis.core import QgsProcessingFeedback

    class Watched(QgsProcessingFeedback):
        def isCanceled(self):
            polls.append(time.perf_counter())
            return super().isCanceled()

    headless.start()
    polls = [time.perf_counter()]
    whole, answers = _seconds(job, Watched()), []
    steps = np.diff(polls)
    for moment in (polls[steps.argmax()] - polls[0] + 0.1 * steps.max(), *np.multiply(MOMENTS, whole)):
        feedback = QgsProcessingFeedback()
        threading.Timer(moment, feedback.cancel).start()
        answers.append(_seconds(job, feedback) - moment)
    return whole, steps.max(), max(answers)


def cancel():
    with prepared(LARGE) as found:
        for title, job in found.items():
            whole, step, answer = apart(_cancelled, job, ARSIM_NO_NUMBA="1")[0]
            print(f"{title}: {whole:.0f} s; its longest step {step:.1f} s; a cancel took at most {answer:.1f} s")


if __name__ == "__main__":
    main(numba, cancel)
