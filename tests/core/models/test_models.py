"""What every model in the catalogue must keep to. A new one is tested here without a further line."""

import pickle

import numpy as np
import pytest

from arsim_core import ArrayImage, Window
from arsim_core.models import Adjustment, Affine, ErrorEstimate, Observations, by_consensus
from arsim_core.models._catalogue import MODEL_NAMED
from arsim_core.models._frame_camera import FrameCamera
from arsim_core.terrain import Relief
from tests import hills

FRAME = Window(0, 0, 500, 400)
HILLS = ArrayImage(hills.hills(0, size=500), hills.geotransform_of_posts())
RELIEF = Relief(ArrayImage(np.zeros((400, 500))), HILLS, FRAME.bounds)
EVERY_MODEL = pytest.mark.parametrize("model", MODEL_NAMED.values(), ids=MODEL_NAMED)


def observed(nominal, found):
    return Observations(nominal, found, np.tile(np.eye(2), (len(nominal), 1, 1)), -1 - np.arange(len(nominal)), RELIEF)


def places(rng, count=100):
    return rng.uniform(0, FRAME[2:], (count, 2))


@EVERY_MODEL
@pytest.mark.parametrize("seed", range(3))
def test_the_warp_is_what_the_design_matrix_says(model, seed):
    rng = np.random.default_rng(seed)
    nominal = places(rng)
    for variant in model.variants(FRAME):
        if variant is FrameCamera:
            continue
        family = variant(observed(nominal, nominal + 7))
        parameters = rng.normal(0, 3, family.design.shape[2])
        warp = pickle.loads(pickle.dumps(family.warp(parameters)))
        found = warp(nominal)
        assert np.abs(found - nominal).max() > 0.1
        np.testing.assert_allclose(family.design_at(nominal, found) @ parameters, found - nominal, atol=1e-8)
        np.testing.assert_allclose(warp.inverse(warp.on_level_ground(nominal)), nominal, atol=1e-5)


def test_the_frame_cameras_design_matrix_holds_near_its_resection():
    nominal = places(np.random.default_rng(0))
    found = hills.pinhole()(nominal, RELIEF.ground(nominal)[1])
    fit = by_consensus(FrameCamera(observed(nominal, found)))
    step = np.random.default_rng(0).normal(0, 1e-4, 7)
    moved = fit.model.warp(fit.parameters + step)(nominal)
    np.testing.assert_allclose(fit.model.design @ step, moved - fit.warp(nominal), atol=1e-4)
    np.testing.assert_allclose(fit.residual, found - fit.warp(nominal), atol=1e-6)


@EVERY_MODEL
def test_its_least_points_fix_it_and_fewer_have_a_simpler_model(model):
    nominal = places(np.random.default_rng(0), model.least_points)
    family = model(observed(nominal, nominal))
    free = family.design[..., ~family.has_prior].reshape(2 * len(nominal), -1)
    assert np.linalg.matrix_rank(free) == free.shape[1]
    assert model.least_points == 1 or model.simpler.least_points < model.least_points


def test_cross_validation_equals_a_fit_without_the_fold():
    rng = np.random.default_rng(0)
    nominal = places(rng)
    observations = observed(nominal, nominal * 1.01 + rng.normal(0, 1, nominal.shape))
    fit = Adjustment.of(Affine(observations), np.ones(len(nominal)))
    held = observations.spatial_fold == 0
    terms, root = np.column_stack([np.ones(len(nominal)), nominal]), np.sqrt(fit.weight)[~held, None]
    solution = np.linalg.lstsq(terms[~held] * root, observations.found[~held] * root, rcond=None)[0]
    np.testing.assert_allclose(fit.held_out[held], observations.found[held] - terms[held] @ solution, atol=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_the_fit_survives_four_blunders_in_ten_that_agree_with_each_other(seed):
    rng = np.random.default_rng(seed)
    nominal = places(rng)
    found = nominal + 5 + rng.normal(0, 0.3, nominal.shape)
    found[:40] += (25, -10)
    model = Affine(observed(nominal, found))
    fit = by_consensus(model)
    error = np.sqrt(((fit.warp(nominal) - nominal - 5) ** 2).sum(axis=1).mean())
    assert not fit.weight[:40].any() and error < 0.2
    assert error < 2 * np.sqrt(ErrorEstimate(fit, fit, FRAME, nominal).variance_at(nominal).mean()) < 1
