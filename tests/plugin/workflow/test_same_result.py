"""Rectify with saved control points gives the model and the errors that Register gave."""

import numpy as np
import pytest
import shapely

from tests import files, hills, scenes

LAKES = scenes.lakes(1)
LAND, NORTH_UP = scenes.land(1), (500_000, 10, 0, 5_300_000, 0, 10)
FAR_AND_TURNED = 540_000, 8, 6, 5_300_000, 6, -8


def georeferenced(**distortion):
    move = scenes.distortion(1, shift=6, turn=0.7, **distortion)
    return scenes.draw(shapely.transform(LAKES, lambda xy: move(xy * (1.01, 0.99)))), files.GEOTRANSFORM, LAKES


def photograph(geotransform=None, **view):
    return scenes.photograph(LAND, scenes.view(np.array([310, 280]), **view))[0], geotransform, LAND


def frame():
    posts, lakes = hills.hills(1), scenes.lakes(1, count=15)
    move = hills.draped(hills.pinhole(), posts)
    return hills.shaded(posts, move, shapes=shapely.transform(lakes, move)), files.GEOTRANSFORM, lakes


NEAR, WIDE = "--max-shift 6", "--ground-pixel 10"
AREA = "--search-area 500000 5300000 506000 5306000"
CASES = {
    "affine": (georeferenced, NEAR, "affine"),
    "warped": (lambda: georeferenced(bend=2.5), NEAR, "spline"),
    "photograph": (photograph, WIDE, "affine"),
    "tilted photograph": (lambda: photograph(tilt=0.04), WIDE, "projective"),
    "mirrored photograph": (lambda: photograph(mirrored=True), f"{WIDE} --mirror", "affine"),
    "far from its georeferencing": (lambda: photograph(FAR_AND_TURNED), AREA, "similarity"),
    "hills": (frame, "", "frame_camera"),
}


@pytest.mark.parametrize("case", CASES)
def test_rectify_repeats_register(case, arsim, run, tmp_path):
    scene, options, model = CASES[case]
    values, geotransform, shapes = scene()
    image, points = files.write_image(tmp_path / "a.tif", values, geotransform), tmp_path / "p.gpkg"
    on_map = files.write_layer(tmp_path / "m.gpkg", files.on_map(shapes, NORTH_UP if shapes is LAND else geotransform))
    heights = None
    if case == "hills":
        posts = hills.hills(1)[None] * geotransform[1]
        heights = files.write_image(tmp_path / "h.tif", posts, hills.geotransform_of_posts(geotransform))
    elevation = ["--elevation", heights] if heights else []

    first = arsim("register", image, on_map, "-o", "b.tif", "--control-points", points, *options.split(), *elevation)
    second = arsim("rectify", image, points, "-o", "c.tif", "--target-grid", "b.tif", *elevation)
    third = run("rectify", INPUT=image, CONTROL_POINTS=points, ELEVATION=heights, OUTPUT=tmp_path / "d.tif")
    assert first["model"] == second["model"] == third["FITTED_MODEL"] == model, first["log"]
    assert first["basis"] == second["basis"] == third["BASIS"] and first["points"] == second["points"]
    for name in ("error_px", "image_error_px", "error_m"):
        assert [second[name], third[name.upper()]] == pytest.approx([first[name]] * 2, rel=0.01), name
    assert np.abs(files.read_image("b.tif") - files.read_image("c.tif")).mean() < 0.1
