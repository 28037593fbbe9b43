import numpy as np
import pytest

from arsim_core import MODELS, ArrayImage, ArsimError, ControlPoints, fit

IMAGE = np.zeros((400, 500))
PLACED = ArrayImage(IMAGE, (500000, 30, 0, 5700000, 0, -30))
TRUTHS = {
    "shift": lambda x, y: (x + 4, y - 7),
    "similarity": lambda x, y: (1.02 * x - 0.05 * y + 4, 0.05 * x + 1.02 * y),
    "affine": lambda x, y: (1.02 * x - 0.05 * y + 4, 0.01 * x + 0.97 * y),
    "projective": lambda x, y: ((x + 5) / (1 + 2e-4 * x), (y - 3) / (1 + 2e-4 * x)),
    "polynomial2": lambda x, y: (x + 1e-4 * y * y, y - 1e-4 * x * x),
    "polynomial3": lambda x, y: (x + 4e-7 * (y - 200) ** 3, y + 3e-7 * (x - 250) ** 3),
    "spline": lambda x, y: (x + 3 * np.sin(y / 50), y + 3 * np.cos(x / 60)),
}


def points_of(name, count=150, noise=0.05, seed=0):
    rng = np.random.default_rng(seed)
    xy = rng.uniform(0, (500, 400), (count, 2))
    return xy, np.column_stack(TRUTHS[name](*xy.T)) + rng.normal(0, noise, xy.shape)


@pytest.mark.parametrize("name", TRUTHS)  # `test_cameras` has the models with height
@pytest.mark.parametrize("asked", ["own", "auto"])
def test_each_model_recovers_its_truth_despite_blunders(name, asked):
    xy, colrow = points_of(name)
    colrow[:15] += np.random.default_rng(1).uniform(15, 60, (15, 2))
    result = fit(ControlPoints.of(xy, colrow), IMAGE, model=name if asked == "own" else "auto")
    miss = result.placement.to_pixels(xy) - np.column_stack(TRUTHS[name](*xy.T))
    assert np.sqrt((miss**2).sum(axis=1).mean()) < 0.15
    assert not result.points.used[:15].any() and result.points.used[15:].mean() > 0.95
    assert result.model == name or (asked == "auto" and name in MODELS[4:])


def test_away_from_the_points_a_polynomial_fades():
    xy, colrow = points_of("polynomial3")
    placement = fit(ControlPoints.of(xy, colrow), IMAGE, model="polynomial3").placement
    far = placement.to_pixels(np.array([(2000.0, 2000), (3000, 3000), (4000, 4000)]))
    np.testing.assert_allclose(far[1], (far[0] + far[2]) / 2, atol=0.01)


def test_a_point_counts_by_its_covariance():
    xy = np.tile([(100.0, 100), (400, 100), (250, 300)], (2, 1)) + np.repeat([0, 1], 3)[:, None]
    moves, spreads = (
        np.repeat([(2, 9), (-9, 3)], 3, axis=0),
        np.repeat([np.diag([1, 1e4]), np.diag([1e4, 1])], 3, axis=0),
    )
    placement = fit(ControlPoints.of(xy, xy + moves, covariance=spreads), IMAGE, model="shift").placement
    np.testing.assert_allclose(placement.to_pixels(np.zeros((1, 2))), [(2, 3)], atol=0.01)


@pytest.mark.parametrize(
    ("xy", "model", "warning"),
    [
        ([(9, 9)], "shift", "too few"),
        ([(9, 9), (300, 200)], "similarity", "too few"),
        ([(9, 9), (300, 200), (9, 9), (300, 200)], "similarity", "duplicates"),
        ([(x, 2 * x / 3) for x in range(10, 400, 40)], "similarity", "one line"),
    ],
)
def test_poor_points_get_a_simpler_model_and_a_warning(xy, model, warning):
    result = fit(ControlPoints.of(xy, np.add(xy, (3, 4))), IMAGE, model="polynomial2")
    assert result.model == model and warning in " ".join(result.warnings)
    np.testing.assert_allclose(result.placement.to_pixels(np.array([(200.0, 50)])), [(203, 54)], atol=1e-5)


def test_a_few_rough_points_by_hand_are_all_kept():
    for seed in range(20):
        assert fit(ControlPoints.of(*points_of("affine", 6, 1, seed)), IMAGE).points.used.all()


def test_one_blunder_among_eight():
    xy, colrow = points_of("affine", 8, 0.3)
    colrow[2] += 40
    assert np.flatnonzero(~fit(ControlPoints.of(xy, colrow), IMAGE).points.used).tolist() == [2]


def test_no_points():
    with pytest.raises(ArsimError, match="no control point"):
        fit(ControlPoints.of([(1, 1)], [(1, 1)], reason="off"), IMAGE)


def test_the_transform_of_the_reports_figure_4_14():
    points = ControlPoints.of([(206, 2040), (206, 2057), (220, 2040)], [(1, 40.8), (1, 1), (60, 40.8)])
    origin, x, y = fit(points, IMAGE, model="affine").placement.to_pixels(np.array([(0.0, 0), (1, 0), (0, 1)]))
    np.testing.assert_allclose(
        [x - origin, y - origin, origin], [(4.214, 0), (0, -2.341), (-867.143, 4816.8)], atol=0.001
    )


def test_the_standard_deviation_of_the_reports_figure_8_7():
    places = np.array([(61.5, 61.52), (58.667, 183.667), (124.5, 124.949), (186.5, 79.5), (187, 187)])
    errors = [(0.692, -0.157), (-0.760, 0.347), (0.178, -0.400), (-0.887, 0.404), (0.777, -0.194)]
    residual = fit(ControlPoints.of(places, places + errors), IMAGE, model="affine").points.residual
    assert np.sqrt((residual**2).sum() / (5 - 3)) == pytest.approx(1.221, abs=0.003)


def clicked(count, seed):
    """Points around the image, as exact as a mouse makes them, on a map in metres."""
    rng = np.random.default_rng(seed)
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False) + rng.uniform(0, 0.6, count)
    colrow = (250, 200) + np.column_stack([np.cos(angles), np.sin(angles)]) * rng.uniform(130, 190, (count, 1))
    return PLACED.placement.to_map(colrow + np.array([7, -5])), colrow + rng.normal(0, 0.3, colrow.shape)


@pytest.mark.parametrize("count", [4, 5, 6, 7, 8, 12, 30])
@pytest.mark.parametrize("fault", ["a digit less", "a wrong digit", "totals", "x for y"])
def test_one_typo_is_rejected_and_leaves_the_error_alone(count, fault):
    for seed in range(5):
        xy, colrow = clicked(count, seed)
        sound = fit(ControlPoints.of(xy[1:], colrow[1:]), PLACED)
        xy[0], colrow[0] = {
            "a digit less": (xy[0] / (1, 10), colrow[0]),
            "a wrong digit": (xy[0] + (9000, 0), colrow[0]),
            "totals": (xy[1:].sum(axis=0), colrow[1:].sum(axis=0)),
            "x for y": (xy[0, ::-1], colrow[0]),
        }[fault]
        result = fit(ControlPoints.of(xy, colrow), PLACED)
        assert not result.points.used[0]
        assert np.abs(result.placement.to_pixels(xy[1:]) - sound.placement.to_pixels(xy[1:])).max() < 0.3
        assert result.error_px == pytest.approx(sound.error_px, abs=0.2, nan_ok=True)


@pytest.mark.parametrize(("metres", "least_results"), [(100, 10), (300, 10), (1000, 7), (3000, 7)])
def test_a_small_typo_among_four_is_rejected_or_shows_in_the_error(metres, least_results):
    """Four points cannot always single out a large error, so a few cases may end in an error message."""
    results = 0
    for seed in range(10):
        xy, colrow = clicked(4, seed)
        try:
            result = fit(ControlPoints.of(xy + np.eye(4, 2) * (metres, 0), colrow), PLACED)
        except ArsimError as error:
            assert "contradict each other" in str(error)
            continue
        miss = np.sqrt(((result.placement.to_pixels(xy) - colrow) ** 2).sum(axis=1).mean())
        assert miss < result.error_px if result.points.used.all() else miss < 2
        results += 1
    assert results >= least_results


@pytest.mark.parametrize(("count", "wrong"), [(3, 1), (4, 2), (6, 3)])
def test_typos_without_a_majority_against_them_are_refused(count, wrong):
    for seed in range(5):
        xy, colrow = clicked(count, seed)
        xy[:wrong] += np.random.default_rng(seed).uniform(2e5, 9e5, (wrong, 2))
        with pytest.raises(ArsimError, match="typing error"):
            fit(ControlPoints.of(xy, colrow), PLACED)


@pytest.mark.parametrize("count", [4, 5, 6])
@pytest.mark.parametrize("truth", ["affine", "spline"])
def test_few_sound_points_are_not_rejected(count, truth):
    for seed in range(30):
        colrow = clicked(count, seed)[1]
        moved = np.column_stack(TRUTHS[truth](*colrow.T)) + np.random.default_rng(seed).normal(0, 1, colrow.shape)
        assert fit(ControlPoints.of(colrow, moved), IMAGE).points.used.all()


def test_many_points_are_all_judged_and_lone_ones_still_count():
    xy, colrow = points_of("affine", 30_000, 0.3)
    xy[3:] = xy[3:] / (50, 2)  # all but three lie in a narrow strip, which alone would fix little
    colrow = np.column_stack(TRUTHS["affine"](*xy.T)) + np.random.default_rng(0).normal(0, 0.3, xy.shape)
    colrow[-2000:] += 9
    result = fit(ControlPoints.of(xy, colrow), IMAGE, model="affine")
    assert not result.points.used[-2000:].any() and result.points.used[:-2000].mean() > 0.999
    assert np.abs(result.points.residual[:3]).max() < 0.7


def test_too_many_points_are_refused():
    with pytest.raises(ArsimError, match="100,000 control points"):
        fit(ControlPoints.of(*points_of("shift", 100_001)), IMAGE)
