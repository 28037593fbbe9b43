"""Times and peak memory. Each measurement has a process of its own, so that its memory is its own."""

import multiprocessing
import os
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

from osgeo import gdal

from tests.tools import headless


def apart(work, *arguments, **environment):
    """What `work` returns, and its process's peak memory in GiB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_measured, work, arguments, environment).result()


def _measured(work, arguments, environment):
    os.environ.update(environment)
    gdal.SetCacheMax(256 * 2**20)  # the default is a share of the machine's memory
    return work(*arguments), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def seconds(work, *arguments, **options):
    began = time.perf_counter()
    work(*arguments, **options)
    return time.perf_counter() - began


def run(tool, parameters, feedback=None):
    """The seconds that a tool takes, and its results."""
    headless.start()
    import processing

    began = time.perf_counter()
    results = processing.run(f"arsim:{tool}", parameters, feedback=feedback)
    return time.perf_counter() - began, results


def main(*parts):
    """Runs those that the command line names, or all."""
    sys.stdout.reconfigure(line_buffering=True)
    for part in parts:
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
