"""Setting up one run of a tool, and cleaning up after it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from qgis.core import QgsApplication, QgsProcessingFeedback

from arsim_core.base import compiled
from arsim_qgis.files.staging import Staging
from arsim_qgis.tools._arrivals import Arrivals
from arsim_qgis.tools._dependencies import how_to_install
from arsim_qgis.tools._feedback import ToolFeedback
from arsim_qgis.tools._inputs import Inputs
from arsim_qgis.tools._job import Job
from arsim_qgis.tools._outputs import Outputs
from arsim_qgis.tools._settings import apply_numba_setting
from arsim_qgis.tools._snapshot import Snapshot
from arsim_qgis.tools._values import Values
from arsim_qgis.workflow import Wording, engine_log_to, working


@contextmanager
def running(values: Values, snapshot: Snapshot, shown_in: QgsProcessingFeedback, wording: Wording) -> Iterator[Job]:
    """Yield the job for one run of a tool. Its files are put in place only if the block succeeds."""
    feedback = ToolFeedback(shown_in)
    staging = Staging(snapshot.sources)
    try:
        with working(feedback, wording, QgsApplication.maxThreads()) as work:
            outputs = Outputs(values, staging, Arrivals(values, snapshot.references), work)
            with outputs.withdrawn_on_failure(), staging, engine_log_to(feedback):
                outputs.check(snapshot.database_tables)
                if apply_numba_setting() and not compiled():
                    feedback.log(f"ARSIM runs without numba, which would make it faster. {how_to_install('numba')}")
                yield Job(values, Inputs(values, snapshot, feedback), outputs, feedback, work)
                feedback.progress(1)  # the last chance to cancel
            outputs.arrivals.prepare()
    finally:
        values.release()
        snapshot.release()
