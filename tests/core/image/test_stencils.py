import numpy as np
import pytest
from scipy import ndimage

from arsim_core.image import box_mean


@pytest.mark.parametrize("side", [3, 9, 15])
@pytest.mark.parametrize("shape", [(1, 1), (2, 31), (3, 17, 5), (2, 40, 33)])
def test_the_box_mean_is_scipys(shape, side):
    array = np.random.default_rng(side).random(shape, np.float32)[..., ::-1]
    expected = ndimage.uniform_filter(array, [1] * (array.ndim - 2) + [side] * 2)
    np.testing.assert_allclose(box_mean(array, side), expected, atol=1e-5)
