"""The margin of a scan gives no evidence, and the picture stays."""

import numpy as np
import pytest
from scipy import ndimage

from arsim_core import ArrayImage
from arsim_core.base import workers_for
from arsim_core.image import without_margins
from tests import scenes

PICTURE = scenes.draw(scenes.lakes(1, 400, 70), 400)[0]


def kept(values):
    image = ArrayImage(values + np.random.default_rng(0).normal(0, 3, values.shape))
    with workers_for() as workers:
        return without_margins(image, workers).read(image.frame).valid


@pytest.mark.parametrize(("tone", "skew"), [(10, 0), (250, 0), (10, 2)])
def test_a_lettered_margin_is_hidden(tone, skew):
    inside = np.zeros((400, 400))
    inside[20:340, 30:375] = 1
    inside = ndimage.rotate(inside, skew, reshape=False, order=0) > 0
    values = np.where(inside, PICTURE, tone)
    values[365:380, 60:340:7] = 128  # a title
    valid = kept(values)
    assert not valid[~inside].any() and valid[inside].mean() > 0.93


def test_a_margin_within_a_margin_is_hidden():
    values = np.pad(np.pad(PICTURE, 25, constant_values=10), 20, constant_values=250)
    valid = kept(values)
    assert valid.sum() == valid[45:-45, 45:-45].sum() > 0.93 * PICTURE.size


def test_a_margin_is_hidden_where_a_dark_sea_meets_it():
    values = np.pad(np.where(np.indices((400, 400)).sum(axis=0) > 460, 10, PICTURE), 20, constant_values=10)
    valid = kept(values)
    assert valid.sum() == valid[20:-20, 20:-20].sum() > 0.93 * PICTURE.size


def test_a_dark_sea_alone_is_no_margin():
    rows, cols = np.indices((400, 400))
    assert kept(np.where(rows < 40 + 25 * np.sin(cols / 23), 10, PICTURE)).all()
