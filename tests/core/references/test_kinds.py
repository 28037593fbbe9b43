import numpy as np
import pytest

from arsim_core import ArrayImage, ImageKind
from tests import scenes
from tests.steps import WORKERS

ROADS, LAKES = scenes.roads(1, count=14), scenes.lakes(1, radius=(12, 25))


@pytest.mark.parametrize(
    ("line", "tint", "kind"),
    [(-150, 0, ImageKind.DRAWN_MAP), (-60, 130, ImageKind.DRAWN_MAP), (60, 130, ImageKind.CAMERA_FRAME)],
    ids=["ink on paper", "ink on a tint", "bright roads"],
)
def test_a_drawn_map_is_recognised_by_its_paper_or_its_ink(line, tint, kind):
    values = scenes.draw(ROADS, width=1, noise=1, contrast=(line,)) + scenes.draw(LAKES, noise=0, contrast=(tint,))
    assert ImageKind.of_raw(ArrayImage(values), WORKERS) is kind


def test_an_image_without_data_is_a_camera_frame():
    assert ImageKind.of_raw(ArrayImage(np.full((90, 90), np.nan)), WORKERS) is ImageKind.CAMERA_FRAME
