"""Drafts and their pictures, without widgets."""

from dataclasses import replace

import numpy as np
import pytest
from osgeo import gdal

from arsim_core import AffinePlacement, ControlPoints, Grid, fit
from arsim_qgis.files import RasterFile
from arsim_qgis.panel._draft import Draft
from arsim_qgis.panel._picture import Band, Sampler
from arsim_qgis.report import Settings
from arsim_qgis.workflow import Finding
from tests import files


def test_no_edit_hides_what_the_search_knew_of_its_error(scene):
    image, rng = RasterFile(scene.image), np.random.default_rng(0)
    places = rng.uniform(0, 320, (60, 2))
    result = fit(ControlPoints.of(image.placement.to_map(places), rng.normal(places, 0.3), layer="lakes"), image)
    (draft,) = Draft.all_of(Finding(image, replace(result, error_px=2.0), Settings("auto")))
    assert result.error_px < 0.3 and draft.switched(0, on=False).fitted().result.error_px == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize("pixel", [3, 10, 45])
def test_a_picture_shows_each_place_at_any_zoom(pixel, tmp_path):
    positions = np.indices((600, 700), np.float32)[::-1] + 0.5
    sampler = Sampler(RasterFile(files.write_image(tmp_path / "a.tif", positions)), [Band(1, 1, 0), Band(2, 2, 5)])
    placement, grid = AffinePlacement((-900, 9, 4, 2600, 4, -9)), Grid((0, pixel, 0, 900, 0, -pixel), 151, 99)
    centres = np.indices((99, 151))[::-1].reshape(2, -1).T + 0.5
    truth = placement.to_pixels(AffinePlacement(grid.geotransform).to_map(centres))
    found = (sampler.values(placement, grid).reshape(2, -1).T - (0, 5)) / (1, 2)
    is_inside = ((truth > 0) & (truth < (700, 600))).all(axis=1)
    assert (np.isfinite(found[:, 0]) == is_inside).all() and np.abs(found - truth)[is_inside].max() <= max(
        pixel / 20, 0.51
    )


def test_a_picture_from_afar_mixes_no_classes(tmp_path):
    palette = gdal.ColorTable()
    palette.SetColorEntry(9, (255, 0, 0))
    codes = np.random.default_rng(0).choice(np.uint8([1, 9]), (1, 300, 300))
    image = RasterFile(files.write_image(tmp_path / "a.tif", codes, palette=palette))
    values = Sampler(image, [Band(1, 1, 0)]).values(image.placement, Grid((500_000, 50, 0, 5_300_000, 0, -50), 60, 60))
    assert set(np.unique(values)) == {1, 9}
