"""Whether a pattern is the object (the 1980 report, 6.6), also in the light of its neighbours (the 1978 paper)."""

from __future__ import annotations

import numpy as np

from arsim_core.recognition._locating import Locations
from arsim_core.recognition._patterns import Pattern

VERIFIED = "verified"

_LEAST_SIMILARITY = {"shift": 0.4, "edges": 0.4, "lindet": 0.55, "thresh": 0.75, "adapt": 0.8, "plane": 0.75}
_LEAST_SCORE = 2.0
_LEAST_CLARITY = 0.04
_ALONE = 0.85, 2.2  # the share of its outline on an edge, and the contrast, that let an object stand alone


def is_like(pattern: Pattern) -> bool:
    return pattern.similarity >= _LEAST_SIMILARITY[pattern.method]


def verdicts(
    patterns: list[Pattern | None], located: Locations, offset: np.ndarray, clarity: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The verdict and the reason for each object.

    Any outline finds something like itself in a busy image. So a pattern counts where the neighbours agree with its
    place, or else where it is beyond doubt on its own and so are most of them.
    """
    shows = np.array([found is not None for found in patterns], bool) & (clarity >= _LEAST_CLARITY)
    alike = np.array([found is not None and is_like(found) for found in patterns], bool)
    plain = np.array(
        [f is not None and f.alignment.fit >= _ALONE[0] and f.contrast >= _ALONE[1] for f in patterns], bool
    )
    plain &= located.score >= _LEAST_SCORE
    tried = np.array([found is not None for found in patterns], bool)[located.neighbours]
    in_plain_company = 2 * plain[located.neighbours].sum(axis=1) >= tried.sum(axis=1)
    has_consensus = np.isfinite(located.expected[:, 0])
    agrees = np.hypot(*(offset - located.expected).T) <= located.tolerance
    cases = [
        (~shows | (located.score < _LEAST_SCORE), "not found", "nothing like it shows within the search"),
        (~alike, "rejected", "the pattern's shape differs"),
        (agrees, VERIFIED, ""),
        (has_consensus & ~(plain & in_plain_company), "rejected", "its neighbours put it elsewhere"),
        (plain & in_plain_company, VERIFIED, ""),
    ]
    conditions, verdict, reason = zip(*cases)
    unsure = "not clear enough on its own, and its neighbours do not confirm it"
    return np.select(conditions, verdict, "rejected").astype(object), np.select(conditions, reason, unsure).astype(
        object
    )
