"""The independent checks on which a result is accepted or refused."""

from __future__ import annotations

import numpy as np

from arsim_core.registration._descent import SAME_ANSWER, UNDECIDED, Descent, gap
from arsim_core.registration._peak import CONVINCING, LEAST_HALF, LEAST_HEIGHT, MOST_RIVAL
from arsim_core.registration._result import Check

_MOST_DOUBT = 2.0  # in pixels of the finest level that showed the objects
_RIVAL_AGREEMENT = 0.8


def peak_checks(descent: Descent) -> list[Check]:
    peak = descent.peak
    return [
        Check(
            "Clear peak",
            peak.height >= LEAST_HEIGHT,
            f"The map fits {peak.height:.1f} standard deviations better here than around here; {LEAST_HEIGHT:g} are needed.",
        ),
        Check(
            "Halves agree",
            peak.weaker_half >= LEAST_HALF,
            f"The weakest half of the map, on its own, reaches {peak.weaker_half:.1f}; {LEAST_HALF:g} are needed.",
        ),
        Check(
            "No slip",
            peak.rival <= MOST_RIVAL,
            f"Slid a little, the map keeps {max(peak.rival, 0):.0%} of its score; {MOST_RIVAL:.0%} is the most allowed.",
        ),
    ]


def checks(descent: Descent, rivals: list[Descent]) -> tuple[Check, ...]:
    """`rivals` are the descents from other hypotheses."""
    last, factor = descent.last, descent.last.level.factor
    rivalry = max((_rivalry(descent, rival) for rival in rivals), default=0.0)
    apart = 0.0
    if descent.other:
        bent = descent.other if last.fit.warp.is_affine else last
        apart = float(np.hypot(gap(last, descent.other), bent.doubt_without_faint_points))
    least = UNDECIDED[0] if descent.peak.clarity >= CONVINCING else 0.95
    undecided = least < descent.gain < UNDECIDED[1] and apart > SAME_ANSWER * factor
    doubt = last.doubt
    return (
        *peak_checks(descent),
        Check(
            "No rival",
            rivalry < _RIVAL_AGREEMENT,
            f"The best other placement has {rivalry:.0%} of this one's support; it must stay under {_RIVAL_AGREEMENT:.0%}.",
        ),
        Check(
            "Rigid or bent",
            not undecided,
            f"A bent answer foretells the points {descent.gain:.2f} times as well as a rigid one, and may lie {apart:.1f} px "
            f"from it. Between {least} and {UNDECIDED[1]} times, the two must agree to {SAME_ANSWER * factor:g} px.",
        ),
        Check(
            "Points hold the image",
            doubt <= _MOST_DOUBT * factor,
            f"Where the map has objects, the points fix the image to {doubt:.2f} px; {_MOST_DOUBT * factor:g} px is needed.",
        ),
    )


def _rivalry(descent: Descent, rival: Descent) -> float:
    """A distinct placement's agreement as a share of this one's, at the finest level that both reached."""
    own = {stage.level.factor: stage for stage in descent.stages}
    shared = [stage for stage in rival.stages if stage.level.factor in own]
    if not shared or rival.peak.height < LEAST_HEIGHT * 0.75:
        return 0.0
    theirs, ours = shared[-1], own[shared[-1].level.factor]
    witnesses = ours.fit.pairs.nominal
    distance = np.median(np.hypot(*(ours.fit.warp(witnesses) - theirs.fit.warp(witnesses)).T))
    return theirs.agreement / ours.agreement if distance > SAME_ANSWER * ours.level.factor else 0.0
