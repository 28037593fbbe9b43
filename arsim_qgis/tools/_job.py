"""One run of a tool: what `execute` is given, and what is set up and cleared away around it."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass

from qgis.core import QgsApplication, QgsProcessingFeedback

from arsim_core.base import compiled
from arsim_qgis.files import Staging
from arsim_qgis.tools._arrivals import Arrivals
from arsim_qgis.tools._dependencies import how_to_install
from arsim_qgis.tools._feedback import Feedback
from arsim_qgis.tools._inputs import Inputs
from arsim_qgis.tools._outputs import Outputs
from arsim_qgis.tools._settings import apply_numba_setting
from arsim_qgis.tools._snapshot import Snapshot
from arsim_qgis.tools._values import Values
from arsim_qgis.workflow import Work, engine_log_to, working


@dataclass(frozen=True)
class Job:
    values: Values  # numbers, choices and the other plain parameters
    inputs: Inputs  # images, maps and control points
    outputs: Outputs
    feedback: Feedback
    work: Work

    @property
    def executor(self) -> Executor:
        return self.work.executor


@contextmanager
def running(values: Values, snapshot: Snapshot, qgis_feedback: QgsProcessingFeedback) -> Iterator[Job]:
    """Files that are written in the block appear when it succeeds, and not at all otherwise."""
    feedback = Feedback(qgis_feedback)
    staging = Staging(snapshot.sources)
    try:
        with working(feedback, QgsApplication.maxThreads()) as work:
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
