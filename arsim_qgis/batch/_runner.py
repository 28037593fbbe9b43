"""The batch runner, which submits a job for each image and moves the results to the output folder."""

from __future__ import annotations

import os
import shutil
from collections.abc import Generator, Iterable, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from osgeo import gdal

from arsim_core import ArsimError
from arsim_core.base import Progress, silent
from arsim_qgis.batch._folder import OutputFolder, Slot, as_reused
from arsim_qgis.batch._isolation import Draft, Supervisor
from arsim_qgis.batch._job import TIME_LIMIT_SECONDS, Batch, Job, fingerprint_of
from arsim_qgis.batch._records import Record, Verdict
from arsim_qgis.batch._worker import POLL_SECONDS
from arsim_qgis.files.atlas import PreparedMap, split_off_reference
from arsim_qgis.files.base import FilePath, Source, files_named_by
from arsim_qgis.files.staging import Workspace
from arsim_qgis.workflow import SCRIPT_WORDING, FileOptions

CLUSTER_LOST = (
    "The cluster was stopped or restarted, or its tasks were cancelled. Run the batch again to do the remaining images."
)

# The minimum number of threads for each image, so that the last images of a run still use all cores.
_LEAST_THREADS = 2
# How often a job is submitted. Dask fails every task of a worker that dies, so such a task gets a second attempt.
_ATTEMPTS = 2


def register_scenes(
    scenes: Sequence[FilePath],
    maps: Sequence[FilePath],
    folder: FilePath,
    *,
    reference: FilePath | None = None,
    elevation: FilePath | None = None,
    executor: Executor | None = None,
    jobs: int | None = None,
    time_limit: float = TIME_LIMIT_SECONDS,
    progress: Progress = silent,
    **options: Any,
) -> list[Verdict]:
    """Register and rectify each scene into `folder`, and return a row with the verdict for each.

    `options` are those of the engine's `register`. A scene without georeferencing is searched for in the whole map, and
    every scene is searched for in the `search_area` if there is one. These searches take the options of `locate`, with
    `ground_pixel` in metres and the area in the CRS of the first map layer. With an `elevation` model that covers the
    scenes, the outputs are orthoimages. With that or with a `reference` raster, `maps` may be empty, and the area is in
    the raster's CRS. `crop=True` writes only the picture of each scan.
    `accept_likely=True` keeps a match that is likely but not certain, with the verdict "unconfirmed".

    Each scene is one task of `executor`. Without an executor, `jobs` scenes run at the same time, by default one for
    each core. A scene that fails, or takes longer than `time_limit` seconds, does not stop the others. A later call
    skips the scenes that were registered or refused, unless something that their results depend on has changed.
    """
    if not (maps or reference or elevation):
        raise ArsimError("There is nothing to match the images with. Provide `maps`, `reference` or `elevation`.")
    names = [source.text for source in _sources(maps)]
    vectors, raster = split_off_reference(names, os.fspath(reference) if reference else None)
    file_options = FileOptions(reference=raster, elevation=os.fspath(elevation) if elevation else None, **options)
    images, batch = _sources(scenes), Batch(tuple(_sources(vectors)), file_options, SCRIPT_WORDING, time_limit)
    # Other processes can see neither GDAL's in-memory files nor the credentials that the caller has given to GDAL.
    on_threads = any(s.name.startswith("/vsi") and not files_named_by(s.name) for s in (*images, *batch.sources))
    results = run_batch(batch, images, folder, executor=executor, jobs=jobs, on_threads=on_threads, progress=progress)
    with closing(results):
        rows = {scene: record.row for scene, record in results}
    return [rows[scene] for scene in images]


def run_batch(
    batch: Batch,
    scenes: Sequence[Source],
    folder: FilePath,
    *,
    executor: Executor | None = None,
    jobs: int | None = None,
    on_threads: bool = False,
    progress: Progress = silent,
) -> Generator[tuple[Source, Record], None, None]:
    """Yield each scene with its record as soon as it is finished. Closing the generator cancels the rest."""
    gdal.VSICurlClearCache()  # an earlier run in this process may have left old copies of files on a server
    batch = replace(batch, maps=tuple(map(Source.absolute, batch.maps)), options=batch.options.absolute())
    prepared = PreparedMap.of(batch.maps, **{name: batch.options.values[name] for name in ("reference", "elevation")})
    batch.options.check(prepared.atlas().crs)  # report a bad map or option once, and not for each image
    outputs = OutputFolder(Path(os.path.abspath(folder)), [*scenes, *batch.sources])
    slots, cores = outputs.slots_for(list(dict.fromkeys(scenes))), os.cpu_count() or 1
    count = 1 if executor else max(1, min(jobs or cores, len(slots)))
    threads = 0 if executor else max(_LEAST_THREADS, cores // count)
    with ExitStack() as stack:
        workspace = stack.enter_context(closing(Workspace(outputs.path)))
        supervisor = stack.enter_context(closing(Supervisor(workspace.home, count, on_threads)))
        executor = executor or stack.enter_context(ThreadPoolExecutor(count))
        supervisor.start()
        stack.callback(supervisor.cancel)
        shared = fingerprint_of(batch.sources, outputs.path)
        job_for = partial(Job, batch, prepared, shared, threads)
        planned = (
            (slot, job_for(slot.scene.absolute(), slot.stem, outputs.reusable_inputs(slot), outputs.obstacle(slot)))
            for slot in slots
        )
        tasks = stack.enter_context(closing(_Tasks(executor, supervisor, planned)))
        for done in range(len(slots)):
            while not (finished := tasks.next_finished()):
                progress(done / len(slots))
            yield finished[0].scene, _published(outputs, *finished).worded(batch.wording)
            progress((done + 1) / len(slots))


class _Tasks:
    """The jobs that have been submitted to an executor, and whose results have not been collected yet."""

    def __init__(self, executor: Executor, supervisor: Supervisor, planned: Iterable[tuple[Slot, Job]]) -> None:
        self._executor, self._supervisor, self._planned = executor, supervisor, iter(planned)
        self._running: dict[Future[Draft], tuple[Slot, Job, int]] = {}
        self._finished: SimpleQueue[Future[Draft]] = SimpleQueue()

    def next_finished(self) -> tuple[Slot, Draft] | None:
        """Wait briefly for a job to finish, and return its slot and its draft. Return None if none has finished."""
        for slot, job in self._planned:
            self._submit(slot, job, attempt=1)
        try:
            task = self._finished.get(timeout=POLL_SECONDS)
        except Empty:
            return None
        slot, job, attempt = self._running.pop(task)
        if task.cancelled() or isinstance(error := task.exception(), (BrokenExecutor, CancelledError)):
            return slot, Draft(job.failure(ArsimError(CLUSTER_LOST)))
        if error and attempt < _ATTEMPTS:
            self._submit(slot, job, attempt + 1)
            return None
        return slot, Draft(job.failure(error)) if error else task.result()

    def close(self) -> None:
        for task in list(self._running):
            with suppress(Exception):  # cancelling fails if the cluster has stopped
                task.cancel()

    def _submit(self, slot: Slot, job: Job, attempt: int) -> None:
        try:
            task = self._executor.submit(self._supervisor.run, job)
        except Exception:  # each kind of executor has its own error for having been shut down
            task = Future()
            task.cancel()
        self._running[task] = slot, job, attempt
        task.add_done_callback(self._finished.put)


def _published(outputs: OutputFolder, slot: Slot, draft: Draft) -> Record:
    """Move a finished job's files to the output folder, and return the image's record or that of its failure."""
    record = draft.record
    try:
        if record is None:
            return as_reused(slot)
        if draft.folder and record.row.verdict != "failed":
            outputs.publish(slot, record, draft.folder)
            return replace(record, row=record.row._replace(scene=slot.scene.public_name))
        message = record.row.message
    except ArsimError as error:
        message = str(error)
    finally:
        if draft.folder:
            shutil.rmtree(draft.folder, ignore_errors=True)
    kept = " The outputs and the verdict of the earlier run are kept." if slot.earlier else ""
    return Record.of_failure(slot.scene, message + kept)


def _sources(paths: FilePath | Sequence[FilePath]) -> list[Source]:
    return [Source.parse(path) for path in ([paths] if isinstance(paths, (str, os.PathLike)) else paths)]
