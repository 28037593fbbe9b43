"""One run of a tool. This module can be imported without the engine."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from arsim_qgis.tools._inputs import Inputs
    from arsim_qgis.tools._outputs import Outputs
    from arsim_qgis.tools._values import Values
    from arsim_qgis.workflow import Feedback, Work


class Job(NamedTuple):
    """Everything that a tool's `execute` needs for one run."""

    values: Values  # numbers, choices and the other plain parameters
    inputs: Inputs  # images, maps and control points
    outputs: Outputs
    feedback: Feedback
    work: Work
