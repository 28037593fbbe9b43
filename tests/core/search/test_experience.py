from unittest import mock

import pytest
import shapely

from arsim_core import Experience, register
from arsim_core.search import _propose
from tests import scenes

LAKES, MOVE = scenes.lakes(1, count=14), scenes.distortion(1)
MAP = {"lakes": LAKES, "houses": scenes.houses(2, step=16)}  # of which only the lakes show


def votes_with(experience, noise):
    """How many classes took part in each."""
    with mock.patch.object(_propose, "best_hypotheses", wraps=_propose.best_hypotheses) as vote:
        image = scenes.draw(shapely.transform(LAKES, MOVE), noise=noise)
        result = register(image, MAP, experience=experience, max_shift=0.06, max_rotation=2, max_scale=0.02)
    assert scenes.error_of(result.placement, MOVE, LAKES) < 0.2
    return [len(set(call.args[0].samples.class_index)) for call in vote.call_args_list]


@pytest.mark.parametrize(("proven", "votes"), [("lakes", [1]), ("houses", [1, 2]), (None, [2])])
def test_the_classes_that_served_vote_first_and_a_wrong_lesson_costs_only_time(proven, votes):
    counts = {name: {"register": (40, 38 if name == proven else 2)} for name in MAP}
    assert votes_with(Experience(counts), noise=6) == votes
