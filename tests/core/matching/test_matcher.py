import numpy as np
import pytest
import shapely

from arsim_core import ArrayImage
from arsim_core.base import workers_for
from arsim_core.matching import (
    Features,
    Template,
    blended_surfaces,
    correlations,
    field_surfaces,
    find_peaks,
    mask_surfaces,
    outline_surfaces,
    peak_to_sidelobe_ratio,
    region_polarity,
    surface_offsets,
    tiled_surfaces,
)
from arsim_core.objects import Outlines, mask, shifted
from tests import scenes

LAKES = scenes.lakes(1, count=12)


def features_of(bands, workers=None):
    image = ArrayImage(bands)
    return Features(image.read(image.frame), workers)


def template_of(shapes):
    samples = Outlines(shapes).sample(1)
    is_border = (shapely.get_dimensions(shapes) == 2)[samples.source]
    return Template(samples.position, samples.normal, samples.straightness, is_border, samples.source, len(shapes))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("sign", [1, -1], ids=["bright", "dark"])
@pytest.mark.parametrize("shapes", [LAKES, shapely.boundary(LAKES)], ids=["regions", "lines"])
def test_each_piece_peaks_at_a_planted_shift(shapes, sign, seed):
    shift = np.random.default_rng(seed).uniform(-5, 5, 2)
    features = features_of(sign * scenes.draw(shifted(shapes, shift), width=2, seed=seed))
    for subpixel, tolerance in ((True, 0.3), (False, 0.5)):
        peaks = find_peaks(outline_surfaces(features, template_of(shapes), 8, subpixel=subpixel))
        assert np.abs(peaks.offset - shift).max() < tolerance


def test_strips_and_workers_change_nothing():
    bands, shapes = scenes.draw(LAKES, (700, 400)), np.r_[LAKES, scenes.roads(1)]
    alone = outline_surfaces(features_of(bands), template_of(shapes), 5)
    with workers_for() as workers:
        np.testing.assert_allclose(
            outline_surfaces(features_of(bands, workers), template_of(shapes), 5), alone, atol=1e-3
        )


def test_an_object_across_tiles_gets_one_surface():
    shapes = np.array([shapely.Point(512, 100).buffer(40), shapely.Point(100, 100).buffer(20)])
    image = ArrayImage(scenes.draw(shifted(shapes, (2.3, -1.6)), (200, 700)))
    with workers_for() as workers:
        each = tiled_surfaces(image, shapes, 6, workers)
        together = tiled_surfaces(image, shapes, 6, workers, piece=np.zeros(2, int))
        fullest = tiled_surfaces(image, shapes, 6, workers, most_tiles=1)
    np.testing.assert_allclose(find_peaks(each.surfaces).offset, [(2.3, -1.6)] * 2, atol=0.15)
    np.testing.assert_allclose(each.length, shapely.length(shapes), rtol=0.01)
    np.testing.assert_allclose(together.surfaces[0], each.surfaces.sum(axis=0), atol=0.01)
    np.testing.assert_allclose(fullest.length, each.length * (0.5, 1), rtol=0.01)


def test_a_learned_cross_section_prefers_the_mapped_edge_to_a_stronger_one():
    lakes = scenes.lakes(1)
    bands = scenes.draw(lakes, contrast=(30, 0, 0)) + scenes.draw(
        shifted(lakes[:6], (3, 0)), contrast=(0, 90, 0), noise=0
    )
    features, template, one_class = features_of(bands), template_of(lakes), np.zeros(len(lakes), int)
    surfaces = outline_surfaces(features, template, 4), blended_surfaces(features, template, one_class, 4)[0]
    plain, learned = (np.median(find_peaks(surface).offset[:6, 0]) for surface in surfaces)
    assert plain == pytest.approx(3, abs=0.3) and abs(learned) < 1.5


def test_polarity_tells_a_bright_region_from_a_dark_one():
    lakes = scenes.lakes(1, count=18, radius=(14, 22))
    features = features_of(scenes.draw(lakes[:9]) - scenes.draw(lakes[9:], noise=0))
    template = template_of(lakes)
    field = region_polarity(features.appearance, mask(lakes[:9], features.frame))
    in_place = field_surfaces(features, field, template, 2)[:, 2, 2] / template.sums()
    assert (in_place[:9] > 0.3).all() and (in_place[9:] < -0.3).all()


def test_mask_correlation_finds_a_region_without_edges():
    rows, cols = np.indices((100, 100)) + 0.5
    blob = 30 * np.exp(-((cols - 53) ** 2 + (rows - 48) ** 2) / 100)
    image = ArrayImage(blob + np.random.default_rng(0).normal(0, 6, blob.shape))
    peaks = find_peaks(mask_surfaces(image, np.array([shapely.Point(50, 50).buffer(9)]), 8))
    np.testing.assert_allclose(peaks.offset, [(3, -2)], atol=0.7)


def test_the_coefficient_of_correlation_is_pearsons():
    band, cover = np.random.default_rng(0).normal(size=(40, 40)), np.zeros((40, 40))
    cover[15:25, 16:22] = 1
    expected = np.corrcoef(band[13:31, 11:25].ravel(), cover[11:29, 12:26].ravel())[0, 1]
    surface = correlations(band[None], np.ones((40, 40), bool), cover, 3)[0]
    assert surface[3 + 2, 3 - 1] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_a_paraboloids_top_and_curvature_are_exact(seed):
    rng = np.random.default_rng(seed)
    top, root = rng.uniform(-3, 3, 2), np.eye(2) + rng.uniform(-0.2, 0.2, (2, 2))
    peaks = find_peaks(7 - (((surface_offsets(5) - top) @ root) ** 2).sum(axis=-1)[None] / 2)
    np.testing.assert_allclose(peaks.offset[0], top)
    np.testing.assert_allclose(peaks.curvature[0], root @ root.T)
    assert peaks.height[0] == pytest.approx(7) and not peaks.at_rim[0]


def test_how_far_a_peak_stands_out():
    surface = np.random.default_rng(0).normal(0, 2, (41, 41))
    surface[20, 20], surface[5, 30] = 40, 10
    assert peak_to_sidelobe_ratio(surface, 1.5, 4) == pytest.approx(20, rel=0.1)
