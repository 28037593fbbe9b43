"""A placement that was found for one DataArray, applied to another."""

import numpy as np
import pytest
import shapely

from arsim_core import AffinePlacement, ArsimError, rectify
from arsim_core.geodata import charted, in_crs, paired

rioxarray, geopandas, xarray, affine = map(pytest.importorskip, ("rioxarray", "geopandas", "xarray", "affine"))

CRS = "EPSG:32633"
TRUTH = AffinePlacement((500_070, 10, 0.3, 5_299_950, 0.3, -10))
MAP = geopandas.GeoSeries([shapely.box(500_000, 5_299_000, 501_000, 5_300_000)], crs=CRS)
CENTRES = np.indices((80, 100))[::-1] + 0.5
# Each pixel holds its own true position, so a rectified array must hold its own coordinates.
BARE = xarray.DataArray(np.moveaxis(TRUTH.to_map(np.moveaxis(CENTRES, 0, -1)), -1, 0), dims=("band", "y", "x"))
SCAN = BARE.assign_coords(x=CENTRES[0, 0], y=CENTRES[1, :, 0])  # as rioxarray opens a PNG
SCENE = SCAN.assign_coords(x=500_000 + 10 * SCAN.x, y=5_300_000 - 10 * SCAN.y).rio.write_crs(CRS).rio.write_transform()
TURN = affine.Affine(8, 6, 500_000, 6, -8, 5_300_000)
TURNED = BARE.rio.write_crs(CRS).rio.write_transform(TURN)
TURNED_CENTRES = AffinePlacement(TURN.to_gdal()).to_map(CENTRES.T).T
TURNED_WITH_COORDINATES = TURNED.assign_coords({n: (("y", "x"), v) for n, v in zip(("xc", "yc"), TURNED_CENTRES)})
UNNAMED = SCAN.rename(y="line", x="sample")


def planted(array):
    """Return the placement that `register` would give, or `locate` for an array without a CRS."""
    pair = paired(array, MAP) if array.rio.crs else charted(array, MAP, None)[0]
    return in_crs(TRUTH, pair.georeference)


@pytest.mark.parametrize(
    ("registered", "other"),
    [
        pytest.param(SCENE, SCENE.coarsen(x=2, y=4).mean(), id="coarser"),
        pytest.param(SCENE, SCENE.isel(x=slice(30, None), y=slice(5, 70, 2)), id="cut"),
        pytest.param(SCENE.isel(x=slice(60)), SCENE, id="larger"),
        pytest.param(SCENE, SCENE.sortby("y"), id="ascending y"),
        pytest.param(SCENE, SCENE.isel(x=slice(None, None, -1)).transpose("x", "band", "y"), id="transposed"),
        pytest.param(SCENE, SCENE.rio.reproject("EPSG:4326", resampling=1, nodata=np.nan), id="in degrees"),
        pytest.param(SCENE, SCENE.drop_vars("spatial_ref")[:, 9:], id="lost its CRS"),
        pytest.param(SCENE, BARE, id="same size"),
        pytest.param(TURNED_WITH_COORDINATES, TURNED_WITH_COORDINATES[:, ::-1, 20:], id="turned"),
        pytest.param(TURNED, TURNED, id="turned without coordinates"),
        pytest.param(SCAN, SCAN[:, ::-2, 20:], id="located"),
        pytest.param(UNNAMED, UNNAMED.transpose("sample", "line", "band"), id="unknown names"),
    ],
)
def test_another_array_is_placed_by_its_coordinates(registered, other):
    result = rectify(other, planted(registered))
    assert result.rio.crs == CRS and result.dims == other.dims and result.count() > 0.7 * other.count()
    for band, name in enumerate((result.rio.x_dim, result.rio.y_dim)):
        assert abs(result.isel(band=band) - result[name]).median() < 0.5  # a twentieth of a pixel


@pytest.mark.parametrize(
    ("registered", "other", "cause"),
    [
        (BARE, BARE[:, 10:], "no coordinates"),
        (SCENE, SCENE.values[:, 10:], "100 by 80 px, not 100 by 70"),
        (TURNED, TURNED[:, 10:], "a slice without"),
        (SCENE, SCENE.drop_vars(["x", "y"])[:, 10:], "a slice without"),
        (SCENE, SCENE.isel(x=[0, 1, 2, 50, 51]), "not evenly spaced"),
        (SCENE, SCENE.assign_coords(x=SCENE.x + 5000), "do not overlap"),
        (SCAN, SCENE, "had no CRS"),
    ],
)
def test_an_array_of_unknown_place_is_refused(registered, other, cause):
    with pytest.raises(ArsimError, match=cause):
        rectify(other, planted(registered))
