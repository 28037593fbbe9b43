"""The steps of a registration on a drawn scene, for tests that look at their intermediate results."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from arsim_core import ImageKind
from arsim_core.assessment import AcceptanceTest, Match
from arsim_core.base import Workers, lengths, silent
from arsim_core.image import as_image
from arsim_core.objects import as_map
from arsim_core.references import Levels, Scene, VectorMap
from arsim_core.refinement import refine
from arsim_core.search import Search, SearchRange, Tries, propose
from tests.core.registration.test_register import LAKES

WORKERS = Workers(ThreadPoolExecutor(1), silent)
RANGE = SearchRange(30, 0.04, 0.025)


def levels_of(image, shapes=LAKES, kind=ImageKind.ORTHOIMAGE):
    image = as_image(image)
    scene = Scene(image, kind, RANGE.domain(image.frame), WORKERS)
    return Levels(scene, [VectorMap(as_map(shapes)).over(scene)])


def first_proposal(image, kind=ImageKind.ORTHOIMAGE):
    """Return the result of the first vote, and the acceptance test after it."""
    test = AcceptanceTest(Tries())
    return next(propose(Search(levels_of(image, kind=kind), RANGE), test.tries)), test


def first_match(image):
    proposal, test = first_proposal(image)
    return Match(test.ranked(refine(proposal, [], test.margin)), test)


def best_candidate(image):
    return first_match(image).best


def added_error(candidate, cause):
    """Return the RMS error that the terms with these words in their cause add to a candidate."""
    terms = Match([candidate], AcceptanceTest(Tries([RANGE]))).error_terms
    variances = [term.variance_at(candidate.finest.places) for term in terms if cause in term.cause.text]
    return np.sqrt(np.mean(variances)) if variances else 0


def error(solution, move):
    return np.sqrt((lengths(solution.fit.warp(solution.places) - move(solution.places)) ** 2).mean())
