"""The assessment: is this the right place, and how accurate is the result?

The `AcceptanceTest` decides whether a candidate is better than chance. `_checks` has every check that can refuse an
image, and `_limits` has all their numbers. `reconciled` is the one rule for references that disagree.

The `_error_budget` lists what adds to the error of a `Match` beyond the uncertainty of its fit, among them its
`_conflicts`: classes and districts that match at another offset. An `ErrorMap` holds the total over the image.
"""

from arsim_core.assessment._acceptance import AcceptanceTest
from arsim_core.assessment._advice import advice_for
from arsim_core.assessment._agreement import reconciled
from arsim_core.assessment._checks import conflict_check, error_check, match_checks, place_check, usefulness_check
from arsim_core.assessment._error_map import (
    ErrorMap,
    Variance,
    extra_variance,
    judged_places,
    supported_area,
    variance_outside,
)
from arsim_core.assessment._heights import height_warnings
from arsim_core.assessment._match import Check, Match, is_about_as_good
