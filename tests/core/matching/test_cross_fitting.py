import numpy as np
import pytest

from arsim_core import ArrayImage, Window
from arsim_core.base import workers_for
from arsim_core.matching import cross_fit
from arsim_core.matching._cross_fitting import _blocks, _held_out
from arsim_core.matching._unet import UNet
from arsim_core.objects import mask
from tests import scenes


def test_the_gradients_are_those_of_finite_differences():
    rng = np.random.default_rng(0)
    weights = {name: rng.normal(0, 0.1, array.shape) for name, array in UNet.untrained(2, rng).weights.items()}
    planes, slope = rng.normal(size=(2, 16, 8, 2)), rng.normal(size=(2, 16, 8))
    gradients = UNet(weights).gradients(planes, lambda _: slope)
    for name, array in weights.items():
        step = rng.normal(0, 1e-7, array.shape)
        change = UNet(weights | {name: array + step}).log_odds(planes) - UNet(weights).log_odds(planes)
        assert (change * slope).sum() == pytest.approx((gradients[name] * step).sum(), rel=1e-3), name


def test_a_building_and_its_surroundings_are_held_out_of_each_fold_that_judges_it():
    houses, frame = scenes.houses(1, 200), Window(0, 0, 200, 200)
    for block, fold in _blocks(frame, 56):
        held_out = _held_out(frame, 56, fold, houses)
        assert held_out[block.grown(10).clipped(frame).slices_in(frame)].all() and not held_out.all()
        judged = [house for house in houses if mask(house, block).any()]
        assert held_out[mask(judged, frame)].all()


def test_a_block_is_judged_alike_whatever_the_map_says_there():
    houses = scenes.houses(1, 150)
    image, truth = ArrayImage(scenes.draw(houses, 150)), mask(houses, Window(0, 0, 150, 150))

    def labels_in(window):
        """The map is wrong all over the first block, which is one in nine."""
        rows, cols = np.indices((window.height, window.width))
        return (mask(houses, window) ^ ((rows + window.row < 48) & (cols + window.col < 48))).astype(int)

    with workers_for() as workers:
        found = cross_fit(image, 1, houses, labels_in, workers).log_odds(image.frame) > 0
    assert (found & truth)[:48, :48].sum() / (found | truth)[:48, :48].sum() > 0.75
