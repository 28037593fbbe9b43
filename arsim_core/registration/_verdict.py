"""The independent checks on which a result is accepted or refused."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from arsim_core.registration._descent import Descent, Stage
from arsim_core.registration._peak import CONVINCING, LEAST_HALF, LEAST_HEIGHT, MOST_RIVAL
from arsim_core.registration._result import NEAR, Check

_UNDECIDED = 1.1, 1.35  # the gains of a bend that neither prove nor disprove it
_SAME_ANSWER = 2.5  # in pixels of the finest level that showed the objects, as is the next
_MOST_DOUBT = 2.0
_RIVAL_AGREEMENT = 0.8


def mapped_places(stage: Stage) -> np.ndarray:
    """An even lattice over the part of the image near the map's objects, in nominal pixels."""
    frame = stage.level.scene.image.frame
    lattice = np.stack(np.meshgrid(np.linspace(0, frame.width, 30), np.linspace(0, frame.height, 30)), axis=-1)
    lattice = stage.fit.warp.inverse(lattice.reshape(-1, 2))
    near = KDTree(stage.marks.samples.position[::4]).query(np.nan_to_num(lattice))[0]
    places = lattice[near < NEAR * min(frame.width, frame.height)]
    return places if len(places) > 4 else stage.fit.pairs.nominal


def gap(one: Stage, other: Stage) -> float:
    """The RMS distance between two answers, in pixels."""
    places = mapped_places(one)
    return float(np.sqrt(((one.fit.warp(places) - other.fit.warp(places)) ** 2).sum(axis=1).mean()))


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
    apart = gap(last, descent.other) if descent.other else 0.0
    least = _UNDECIDED[0] if descent.peak.clarity >= CONVINCING else 0.95
    undecided = least < descent.gain < _UNDECIDED[1] and apart > _SAME_ANSWER * factor
    doubt = float(np.sqrt(np.trace(last.fit.doubt(mapped_places(last)), axis1=1, axis2=2).mean()))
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
            f"A bent answer foretells the points {descent.gain:.2f} times as well as a rigid one, and lies {apart:.1f} px "
            f"from it. Between {least} and {_UNDECIDED[1]} times, the two must agree to {_SAME_ANSWER * factor:g} px.",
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
    return theirs.agreement / ours.agreement if distance > _SAME_ANSWER * ours.level.factor else 0.0
