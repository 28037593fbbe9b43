"""One run on a learned appearance: the default."""

from __future__ import annotations

import numpy as np

from arsim_core.base import Workers
from arsim_core.image import Image
from arsim_core.lines._learning import learn_known_lines, learn_unknown_lines
from arsim_core.lines._presets import Run
from arsim_core.lines._ridges import ridges_of_image
from arsim_core.lines._tracing import Traced, trace_lines
from arsim_core.matching import TrainingAreas
from arsim_core.objects import scaled

_RESPONSE = 0.1, 0.8  # the part of the progress that the ridge response takes, between learning and following


def trace_learned_lines(
    image: Image,
    run: Run,
    known: np.ndarray,
    workers: Workers,
    *,
    polarity: str,
    examples: np.ndarray,
    clearance: np.ndarray,
    starts: np.ndarray | None,
) -> Traced:
    """As `trace_lines`. It learns from the lines in `examples`, or else from the image's longest."""
    examples = scaled(examples, 1 / run.factor)
    areas = TrainingAreas(image, run.factor, examples, workers)
    probabilities = learn_known_lines(areas, run, examples) or learn_unknown_lines(areas, run, polarity, workers)
    if not probabilities:
        return Traced(np.empty(0, object), np.empty(0))
    ridges = ridges_of_image(probabilities, run, workers.stage(*_RESPONSE))
    return trace_lines(ridges, run, known, workers, clearance=clearance, starts=starts)
