from unittest.mock import Mock

import pytest
from osgeo import gdal

from arsim_qgis.files.base import small_block_cache
from arsim_qgis.workflow import SCRIPT_WORDING, Feedback, working


def test_the_cache_is_limited_and_then_restored_also_after_an_error():
    usual = gdal.GetCacheMax()
    with pytest.raises(KeyError), small_block_cache():
        with small_block_cache():
            pass
        assert gdal.GetCacheMax() <= 2**28
        raise KeyError
    assert gdal.GetCacheMax() == usual


def test_every_job_works_with_the_small_cache():
    usual = gdal.GetCacheMax()
    gdal.SetCacheMax(2**30)
    try:
        with working(Mock(Feedback), SCRIPT_WORDING):
            assert gdal.GetCacheMax() == 2**28
    finally:
        gdal.SetCacheMax(usual)
