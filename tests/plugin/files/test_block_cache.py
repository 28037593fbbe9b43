import pytest
from osgeo import gdal

from arsim_qgis.files.base import small_block_cache


def test_the_cache_is_limited_and_then_restored_also_after_an_error():
    usual = gdal.GetCacheMax()
    with pytest.raises(KeyError), small_block_cache():
        with small_block_cache():
            pass
        assert gdal.GetCacheMax() <= 2**28
        raise KeyError
    assert gdal.GetCacheMax() == usual
