"""The independent checks on which a result is accepted or refused."""

from __future__ import annotations

import numpy as np

from arsim_core.registration._descent import SAME_ANSWER, UNDECIDED, Descent, Stage, gap
from arsim_core.registration._peak import CONVINCING, LEAST_HALF, LEAST_HEIGHT, MOST_RIVAL
from arsim_core.registration._result import Check

_MOST_DOUBT, _MOST_APART = 1.5, 3.2
_RIVAL_AGREEMENT = 0.8


def _peak_checks(descent: Descent) -> list[Check]:
    peak = descent.peak
    return [
        Check(
            "Clear peak",
            peak.height >= LEAST_HEIGHT,
            f"The map fits {peak.height:.1f} standard deviations better here than around here; "
            f"{LEAST_HEIGHT:g} are needed.",
        ),
        Check(
            "Halves agree",
            peak.weaker_half >= LEAST_HALF,
            f"The weakest half of the map, on its own, reaches {peak.weaker_half:.1f}; {LEAST_HALF:g} are needed.",
        ),
        Check(
            "No slip",
            peak.rival <= MOST_RIVAL,
            f"Slid a little, the map keeps {max(peak.rival, 0):.0%} of its score; {MOST_RIVAL:.0%} is allowed.",
        ),
    ]


def checks(descent: Descent, rivals: list[Descent]) -> tuple[Check, ...]:
    """`rivals` are the descents from other hypotheses."""
    return (*_peak_checks(descent), _no_rival(descent, rivals), _rigid_or_bent(descent), _held(descent.last))


def _no_rival(descent: Descent, rivals: list[Descent]) -> Check:
    rivalry = max((_rivalry(descent, rival) for rival in rivals), default=0.0)
    detail = (
        f"The best other placement has {rivalry:.0%} of this one's support; it must stay under {_RIVAL_AGREEMENT:.0%}."
    )
    return Check("No rival", rivalry < _RIVAL_AGREEMENT, detail)


def _rigid_or_bent(descent: Descent) -> Check:
    """Where the evidence does not choose between the two answers, they must agree."""
    last, other = descent.last, descent.other
    apart = 0.0
    if other and (UNDECIDED[0] if descent.peak.clarity >= CONVINCING else 0.95) < descent.gain < UNDECIDED[1]:
        apart = float(
            np.hypot(gap(last, other), (other if last.fit.warp.is_affine else last).doubt_without_faint_points)
        )
    elif other and 1.04 < descent.gain < UNDECIDED[1]:
        apart = gap(last, other, last.outlying)
    limit = _MOST_APART * _unit(last)
    found = f"A bent answer foretells the points {descent.gain:.2f} times as well as a rigid one"
    detail = (
        f", which decides nothing, and may lie {apart:.1f} px from it; {limit:.1f} px is allowed." if apart else "."
    )
    return Check("Rigid or bent", apart <= limit, found + detail)


def _held(stage: Stage) -> Check:
    limit = _MOST_DOUBT * _unit(stage)
    detail = f"Where the map has objects, the points fix the image to {stage.doubt:.2f} px; {limit:.1f} px is needed."
    return Check("Points hold the image", stage.doubt <= limit, detail)


def _unit(stage: Stage) -> float:
    """A pixel of the finest level that showed the objects, or more where the map itself is coarser."""
    return max(stage.level.factor, 1.5 * stage.grain)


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
