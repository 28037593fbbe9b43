"""The checks on which a candidate is accepted or refused. Their numbers are in `_limits`."""

from __future__ import annotations

import numpy as np

import arsim_core.registration._limits as limits
from arsim_core.models import Adjustment, rms_uncertainty, smooth_spline
from arsim_core.registration._evidence import Evidence as PeakQuality
from arsim_core.registration._refinement import Candidate
from arsim_core.registration._result import Check
from arsim_core.registration._solution import LEAST_POINTS, Solution, median_distance


def acceptance_checks(candidate: Candidate, others: list[Candidate]) -> tuple[Check, ...]:
    """All must pass. `others` were refined from other hypotheses."""
    peak = candidate.peak
    return (
        _clear_peak(peak),
        _halves_agree(peak),
        _no_slip(peak),
        _no_second_match(candidate, others),
        _affine_or_warped(candidate),
        _points_hold_the_image(candidate.finest),
    )


def _clear_peak(peak: PeakQuality) -> Check:
    detail = (
        f"The map fits {peak.height:.1f} standard deviations better here than around here; "
        f"{limits.LEAST_PEAK:g} are needed."
    )
    return Check("Clear peak", peak.height >= limits.LEAST_PEAK, detail)


def _halves_agree(peak: PeakQuality) -> Check:
    detail = (
        f"The weakest half of the map, on its own, reaches {peak.weakest_half:.1f} standard deviations; "
        f"{limits.LEAST_HALF_PEAK:g} are needed."
    )
    return Check("Halves agree", peak.weakest_half >= limits.LEAST_HALF_PEAK, detail)


def _no_slip(peak: PeakQuality) -> Check:
    detail = (
        f"Shifted a little, the map keeps {max(peak.second_peak, 0):.0%} of its score; "
        f"{limits.MOST_SECOND_PEAK:.0%} is allowed."
    )
    return Check("No slip", peak.second_peak <= limits.MOST_SECOND_PEAK, detail)


def _no_second_match(candidate: Candidate, others: list[Candidate]) -> Check:
    share = max((_relative_support(other, candidate) for other in others), default=0.0)
    detail = (
        f"The best other placement matches {share:.0%} as well as this one; "
        f"it must stay under {limits.MOST_SECOND_SUPPORT:.0%}."
    )
    return Check("No second match", share < limits.MOST_SECOND_SUPPORT, detail)


def _relative_support(other: Candidate, candidate: Candidate) -> float:
    """At the finest level that both reached; 0 if the other is hopeless, or is the same placement."""
    if other.peak.height < limits.HOPELESS:
        return 0.0
    for theirs in reversed(other.solutions):
        if ours := candidate.at(theirs.level.factor):
            distance = median_distance(ours.fit, theirs.fit.warp)
            return theirs.support / ours.support if distance > limits.SAME_PLACEMENT * ours.level.factor else 0.0
    return 0.0


def _affine_or_warped(candidate: Candidate) -> Check:
    """Where the points do not choose between the two solutions, those must agree."""
    apart, limit = _open_disagreement(candidate), limits.MOST_DISAGREEMENT * _unit(candidate.finest)
    if apart:
        detail = (
            "The control points do not tell whether the image is warped. An affine and a warped fit may lie "
            f"{apart:.1f} px apart; {limit:.1f} px is allowed."
        )
    elif candidate.finest.fit.warp.is_rigid:
        detail = "The control points show no local warping of the image."
    else:
        detail = "The control points show that the image is warped."
    return Check("Affine or warped", apart <= limit, detail)


def _open_disagreement(candidate: Candidate) -> float:
    """How far the losing solution may lie from the winning one, in pixels; 0 if it has clearly lost."""
    comparison, finest, gain = candidate.comparison, candidate.finest, candidate.gain
    if comparison is None or gain >= limits.WARP_PROVED:
        return 0.0
    if gain > (limits.WARP_POSSIBLE if candidate.peak.convinces else limits.WARP_POSSIBLE_IF_UNCONVINCING):
        non_rigid = comparison.non_rigid if finest.fit.warp.is_rigid else finest
        return float(np.hypot(finest.distance_to(comparison.loser), _uncertainty_from_strong_points(non_rigid)))
    if gain > limits.WARP_HINTED:
        return finest.distance_to(comparison.loser, finest.is_extrapolated)
    return 0.0


def _uncertainty_from_strong_points(non_rigid: Solution) -> float:
    fit, is_strong = non_rigid.fit, non_rigid.scores > limits.STRONG_POINT
    if is_strong.sum() < LEAST_POINTS:
        return non_rigid.uncertainty
    strong = fit.observations[is_strong]
    model, distance = smooth_spline(non_rigid.level.frame)(strong), strong.distance(fit.residual[is_strong])
    return rms_uncertainty(Adjustment.of(model, distance, rounds=1, least_prior_sd=fit.prior_sd), non_rigid.places)


def _points_hold_the_image(solution: Solution) -> Check:
    limit = limits.MOST_UNCERTAINTY * _unit(solution)
    detail = (
        f"Where the map has objects, the points fix the image to {solution.uncertainty:.2f} px; "
        f"{limit:.1f} px is needed."
    )
    return Check("Points hold the image", solution.uncertainty <= limit, detail)


def _unit(solution: Solution) -> float:
    """A pixel of the finest level that showed the objects, or more where the map itself is coarser."""
    return max(solution.level.factor, limits.UNIT_IN_RESIDUALS * solution.residual_sd)
