"""Drafts, their history, their verdict and their pictures, without the panel."""

from dataclasses import replace
from html import escape

import numpy as np
import pytest
from osgeo import gdal

from arsim_core import AffinePlacement, ControlPoints, Grid, Refusal, fit
from arsim_core.base import lattice
from arsim_core.registration import Guess
from arsim_qgis.files import RasterFile
from arsim_qgis.panel._draft import Draft, own_point
from arsim_qgis.panel._picture import Band, Sampler
from arsim_qgis.panel._session import Session
from arsim_qgis.panel._verdict import Verdict
from arsim_qgis.report import Settings
from arsim_qgis.workflow import Finding
from arsim_qgis.workflow._finding import Candidate
from tests import files

CONFLICT = "The layers <roads> and lakes disagree by 7 px."


def match_of(image, *, extra_error):
    """Return a finding with 50 matched points, 10 features that were not found, and a conflict."""
    rng = np.random.default_rng(0)
    places, reason = rng.uniform(0, 320, (60, 2)), [""] * 50 + ["not found"] * 10
    stored = {"model": "affine", "kind": "orthoimage", "extra_error": extra_error}
    xy, colrow = image.placement.to_map(places), rng.normal(places + 9, 0.3)
    result = fit(ControlPoints.of(xy, colrow, layer="lakes", feature=range(60), reason=reason, **stored), image)
    return Finding(image, replace(result, warnings=(CONFLICT, *result.warnings)), Settings("auto"))


def clicks(image, *, offset=9):
    """Return eight points of the user, which are accurate to about a pixel."""
    places = np.delete(lattice((20, 20, 300, 300), 3), 4, axis=0)
    return own_point(image.placement.to_map(places), np.random.default_rng(0).normal(places + offset, 1), 1)


def test_an_edit_keeps_the_model_the_error_and_the_conflicts_of_the_search(scene):
    (draft,) = Draft.all_of(finding := match_of(RasterFile(scene.image), extra_error=2))
    edited = draft.switched(0, on=False).fitted()
    assert edited.result.model == "affine" and edited.result.error_px == pytest.approx(2, abs=0.1)
    assert len(edited.points) == len(edited.reasons) == 50 and len(edited.result.points) == 60
    assert draft.switched(0, on=True).fitted().result.error_px == pytest.approx(finding.result.error_px)
    verdict = Verdict()
    verdict.state(edited, "")
    assert f"<br><b>Warning:</b> {escape(CONFLICT)}" in verdict.text() and "over the whole image.</b>" in verdict.text()


def test_only_real_georeferencing_is_confirmed(scene):
    image = RasterFile(scene.image)
    points = match_of(image, extra_error=2).result.points
    finding = Finding(image, fit(replace(points, colrow=points.colrow - 9), image), Settings("auto"))
    for is_new in (False, True):
        (draft,) = Draft.all_of(replace(finding, settings=Settings("auto", is_new=is_new)))
        assert draft.switched(0, on=False).fitted().result.is_confirmed != is_new


@pytest.mark.parametrize(
    ("previous", "new_error", "is_kept"),
    [("own", 5, True), ("own", 0, False), ("match", 5, True), ("match", None, True), ("contradicted", 5, False)],
)
def test_find_again_keeps_the_better_result(previous, new_error, is_kept, scene):
    """`new_error` is the extra error of the new match, or None if the new search is refused."""
    image, session = RasterFile(scene.image), Session()
    (draft,) = (
        [Draft.without_points(image, is_new=False)]
        if previous == "own"
        else Draft.all_of(match_of(image, extra_error=1))
    )
    draft = draft.with_points(clicks(image, offset=60 if previous == "contradicted" else 9)).fitted()
    finding = match_of(image, extra_error=new_error or 0)
    if new_error is None:
        finding = replace(
            finding,
            outcome=Refusal("It is in doubt."),
            candidates=(Candidate(image, Guess(image.placement, finding.result.points)),),
        )
    session.put(draft)
    session.take(finding, own=draft.own_points)
    assert (session.draft is draft) == ("previous one was kept" in session.message) == session.can_redo == is_kept
    assert ("It is in doubt." in session.message) == (new_error is None)
    session.redo()
    assert session.draft.origin.outcome is finding.outcome
    session.shut_down()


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
