"""What to try after a refusal, for each cause."""

from __future__ import annotations

from typing import NamedTuple

from arsim_core.base import Advice


class Remedies(NamedTuple):
    """For a match that may be chance. They depend on the kind of search."""

    for_no_match: tuple[Advice, ...]
    for_a_faint_match: tuple[Advice, ...]


NEARBY = Remedies((Advice.WIDEN_RANGE, Advice.ADD_LAYERS), (Advice.ADD_LAYERS, Advice.NARROW_RANGE))
WIDE = Remedies(
    (Advice.CHECK_SEARCH_AREA, Advice.ADD_LAYERS, Advice.TRY_MIRROR, Advice.GIVE_POINTS),
    (Advice.NARROW_SEARCH_AREA, Advice.ADD_LAYERS),
)
