"""The subcommand `batch`, which registers every image in a folder, on this computer or on a Dask cluster."""

from __future__ import annotations

import logging
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import closing, contextmanager
from pathlib import Path

from arsim_core import ArsimError
from arsim_qgis.batch import CLUSTER_LOST, TIME_LIMIT_SECONDS, Batch, Record, images_in, run_batch
from arsim_qgis.cli._options import file_options
from arsim_qgis.cli._terminal import Answer
from arsim_qgis.files.base import Source
from arsim_qgis.files.points import UNCONFIRMED
from arsim_qgis.report import Accuracy
from arsim_qgis.workflow import Feedback, FileOptions, Work

# Seconds to wait for the scheduler. One that is running answers immediately.
_CONNECT_SECONDS = 15


def batch(given: Namespace, work: Work) -> Answer:
    """Register the images, log each as it finishes, and return the answer with a row for each image."""
    options, maps = file_options(given), tuple(map(Source.parse, given.maps))
    scenes = images_in(given.folder, given.pattern, output=given.output, except_for=[*maps, *_not_scenes(options)])
    shared = Batch(maps, options, work.wording, given.time_limit or TIME_LIMIT_SECONDS)
    work.feedback.status(f"Registering {len(scenes)} images")
    records: dict[Source, Record] = {}
    try:
        with _cluster(given.scheduler) as executor:
            # A single image runs in this process, as with `arsim register`, since a crash can harm no other image.
            where = {"executor": executor, "jobs": given.jobs, "on_threads": len(scenes) == 1 and not executor}
            run = run_batch(shared, scenes, given.output, progress=work.progress, **where)
            with closing(run):
                for scene, record in run:
                    records[scene] = record
                    _log(record, str(Path(scene.name).relative_to(Path(given.folder).resolve())), work.feedback)
    except KeyboardInterrupt:
        verdict, message = "cancelled", f"Cancelled after {len(records)} of {len(scenes)} images."
    else:
        verdict, message = _summary(list(records.values()))
    table = [records[scene] for scene in scenes if scene in records]
    rows = [{**record.row._asdict(), "warnings": list(record.warnings)} for record in table]
    return {"verdict": verdict, "message": message, "scenes": rows}


def _not_scenes(options: FileOptions) -> list[Source]:
    """Return the options' files that are not to be registered, even if they lie among the images.

    The output grid may be one of the images, such as the first of a time series, which is also the reference.
    """
    files = options.absolute().values
    if files["reference"] == files["target_grid"]:
        files["reference"] = None
    return FileOptions(**{**files, "target_grid": None}).sources


def _log(record: Record, name: str, feedback: Feedback) -> None:
    row = record.row
    if row.message.startswith(CLUSTER_LOST):  # the summary reports this once for all images
        return
    if row.verdict == "failed":
        feedback.warn(f"{name}: failed. {row.message}")
    elif row.verdict == "refused":
        feedback.log(f"{name}: refused. {row.message}")
    else:
        written = "written with an unconfirmed match" if row.unconfirmed_match else "registered"
        feedback.log(f"{name}: {written} as {Path(row.output or '').name}. {Accuracy.stated_in(row).summary}")
    for warning in record.warnings:
        feedback.warn(f"{name}: {warning}")


def _summary(records: list[Record]) -> tuple[str, str]:
    """Return the worst verdict of all images, and a message with the number of images for each verdict."""
    counts = Counter(record.row.verdict for record in records)
    verdicts = [verdict for verdict in ("registered", UNCONFIRMED, "refused", "failed") if counts[verdict]]
    message = ", ".join(f"{counts[verdict]} {verdict}" for verdict in verdicts) + "."
    is_lost = any(record.row.message.startswith(CLUSTER_LOST) for record in records)
    return verdicts[-1], f"{message} {CLUSTER_LOST}" if is_lost else message


@contextmanager
def _cluster(address: str | None) -> Iterator[Executor | None]:
    """Yield an executor for the Dask scheduler at an address, or None if there is no address."""
    if not address:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ArsimError("--scheduler needs Dask. Install ARSIM with its optional extra 'cluster'.") from None
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # it prints a traceback if the cluster stops
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ArsimError(Source(address).hide(f"Could not reach the scheduler {address}: {error}")) from None
    with client:
        yield client.get_executor(pure=False)
