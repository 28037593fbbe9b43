import numpy as np
import pytest
import shapely

from arsim_core import ArrayImage
from arsim_core.base import workers_for
from arsim_core.matching import TrainingAreas
from arsim_core.matching._appearance import LinearDiscriminant
from arsim_core.matching._perceptron import Perceptron
from arsim_core.objects import mask
from tests import scenes


def by_discriminant(members, background):
    learned = LinearDiscriminant.fit(members, background)
    return lambda samples: learned.score(samples) > 0


def by_perceptron(members, background):
    learned = Perceptron.fit(members, background)
    return lambda samples: learned.probability(samples) > 0.5


def normal(rng, mean, count=4000):
    return (rng.normal(size=(count, len(mean))) + mean).T.astype(np.float32)


@pytest.mark.parametrize("fit", [by_discriminant, by_perceptron])
@pytest.mark.parametrize("seed", range(2))
def test_two_normal_classes_are_parted_about_as_well_as_they_can_be(fit, seed):
    rng = np.random.default_rng(seed)
    is_member = fit(normal(rng, (103, 100, 0)), normal(rng, (100, 100, 0)))
    members, background = (is_member(normal(rng, mean)) for mean in ((103, 100, 0), (100, 100, 0)))
    assert (members.mean() + (~background).mean()) / 2 == pytest.approx(0.933, abs=0.02)


def test_the_separation_is_the_mahalanobis_distance():
    rng = np.random.default_rng(0)
    mixing = np.array([(5, 1), (-1, 2)])
    learned = LinearDiscriminant.fit(mixing @ normal(rng, (3, 4)), mixing @ normal(rng, (0, 0)))
    assert learned.separation == pytest.approx(5, rel=0.04)


def test_only_the_perceptron_learns_a_class_of_two_kinds():
    rng = np.random.default_rng(0)
    members, background = np.hstack([normal(rng, (6, 0)), normal(rng, (-6, 0))]), normal(rng, (0, 0))
    assert by_discriminant(members, background)(members).mean() < 0.7
    assert by_perceptron(members, background)(members).mean() > 0.98


def test_a_class_is_learned_on_one_half_of_an_image_and_found_on_the_other():
    lakes = scenes.lakes(1)
    image = ArrayImage(scenes.draw(lakes))
    left = shapely.box(0, 0, 160, 320)
    with workers_for() as workers:
        areas = TrainingAreas(image, 1, lakes, workers)
        members = [mask(lakes, window) & mask(left, window) for window in areas.windows]
        background = [~mask(lakes, window) & mask(left, window) for window in areas.windows]
        learned = areas.learn(members, background)
    found, truth = learned.read(image.frame)[0][:, 160:] > 0.5, mask(lakes, image.frame)[:, 160:]
    assert (found & truth).sum() / (found | truth).sum() > 0.9
