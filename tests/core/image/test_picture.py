"""The border, the boxes and the blank paper of a scan give no evidence, and the picture stays."""

import pickle
from functools import partial

import numpy as np
import pytest
import shapely
from scipy import ndimage

from arsim_core import ArrayImage, Window
from arsim_core.base import workers_for
from arsim_core.image import find_picture, inside_of
from arsim_core.objects import mask
from tests import scenes, sheets

PICTURE = scenes.draw(scenes.lakes(1, 400, 70), 400)[0]


def found(values, **options):
    with workers_for() as workers:
        return find_picture(ArrayImage(values), workers, **options)


def kept(values):
    picture = found(values + np.random.default_rng(0).normal(0, 3, values.shape))
    return mask(picture, Window(0, 0, *values.shape[::-1]))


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


STYLES = {
    "filled plan": sheets.plan,
    "outlined plan": partial(sheets.plan, style="outlined"),
    "plan on a dark lid": partial(sheets.plan, lid=20),
    "hatched plan on a white lid": partial(sheets.plan, style="hatched", lid=253),
    "leaf": sheets.leaf,
    "leaf without a collar": partial(sheets.leaf, collar=-30),
    "leaf with a grid": partial(sheets.leaf, grid=True, has_inset=False),
    "leaf with a white sea": partial(sheets.leaf, sea=None),
    "leaf on a dark lid": partial(sheets.leaf, lid=20, collar=70),
    "town that fills the sheet": sheets.town,
    "film": sheets.film,
    "snow": partial(sheets.oasis, tone=(245, 245, 248)),
    "sand": partial(sheets.oasis, tone=(225, 200, 160)),
    "sea": partial(sheets.oasis, tone=(15, 25, 45)),
}


def check(picture, scan):
    assert picture.intersection(scan.picture).area > 0.98 * scan.picture.area
    assert picture.intersection(scan.border).area <= 0.01 * scan.border.area


@pytest.mark.parametrize(("seed", "style"), list(enumerate(STYLES, 20)))
def test_the_picture_is_whole_and_the_border_is_gone(seed, style):
    scan = STYLES[style](seed)
    check(found(scan.values), scan)


def test_a_sheet_that_was_rectified_before():
    scan = sheets.leaf(1)
    padded = np.pad(scan.values.astype(float), ((0, 0), (120, 120), (120, 120)), constant_values=np.nan)
    picture = found(ndimage.rotate(padded, 25, (1, 2), reshape=False, order=1, cval=np.nan))
    check(shapely.affinity.translate(shapely.affinity.rotate(picture, 25, (400, 400)), -120, -120), scan)


def test_a_large_georeferenced_image_is_read_only_if_it_may_be_a_scan(monkeypatch):
    monkeypatch.setattr("arsim_core.image._picture._QUICKLY_READ", 0)
    for scan in (sheets.film(1), sheets.plan(1)):
        check(found(scan.values, is_raw=False), scan)
    monkeypatch.setattr("arsim_core.image._picture.read_by", None)
    assert found(sheets.ground(np.random.default_rng(0)), is_raw=False).equals(sheets.inset(0))


@pytest.mark.parametrize("factor", [1, 4])
def test_any_polygon_can_be_kept(factor):
    area = shapely.union_all(shapely.buffer(scenes.lakes(2, 200, 12), 14)).difference(shapely.box(80, 80, 110, 100))
    image = pickle.loads(pickle.dumps(inside_of(ArrayImage(np.ones((200, 200))), area)))
    window = Window(3, 5, 40, 30)
    wanted = mask(area, window.enlarged(factor)).reshape(30, factor, 40, factor).all(axis=(1, 3))
    assert wanted.any() and (image.read(window, factor=factor).valid == wanted).all()
