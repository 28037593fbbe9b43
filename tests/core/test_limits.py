"""Past a stated limit, the refusal comes before any pixel is read."""

import numpy as np
import pytest
import shapely

from arsim_core import (
    AffinePlacement,
    ArsimError,
    Experience,
    Image,
    extract_lines,
    recognize,
    register,
    revise,
    trace_map,
)

MAP = [shapely.box(10, 10, 90, 90)]


class Unread(Image):
    shape, dtype, placement = (1, 2_000_000, 2_000_000), np.dtype(np.uint8), AffinePlacement()

    def read_raw(self, window, bands):
        pytest.fail("pixels were read")


@pytest.mark.parametrize(
    ("work", "limit"),
    [
        (lambda image: register(image, MAP), "1,000,000 px"),
        (lambda image: extract_lines(image, 3, 7), "Cut it into parts"),
        (lambda image: trace_map(image), "200,000,000"),
        (lambda image: recognize(image, MAP, max_offset=101), "100 px"),
        (lambda image: revise(image, MAP, tolerance=1000), "tolerance"),
    ],
)
def test_the_refusal_comes_first(work, limit):
    with pytest.raises(ArsimError, match=limit):
        work(Unread())


@pytest.mark.parametrize(
    "text",
    [
        "[" * 200_000,
        '{"format": "arsim-experience", "version": 1, "classes": {"a": {"b": {"tried": 1e999, "verified": 0}}}}',
    ],
    ids=["deeply nested", "an infinite count"],
)
def test_an_absurd_experience_file(text):
    with pytest.raises(ArsimError, match="damaged"):
        Experience.from_json(text)
