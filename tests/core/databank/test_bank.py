from dataclasses import asdict

import numpy as np
import pytest
import shapely
from scipy import sparse
from scipy.sparse import csgraph
from shapely import LineString, Polygon, box

from arsim_core import ArsimError, build_databank, measures
from arsim_core.databank import _faces
from arsim_qgis.files import read_databank, write_databank
from tests import scenes


def contents_of(bank):
    """Return all tables of a data bank, with the geometries as WKB."""
    tables = asdict(bank)
    for name in ("borders", "regions", "skeletons", "lines"):
        tables[name]["geometry"] = shapely.to_wkb(tables[name]["geometry"], output_dimension=3)
    return tables


def messy(seed):
    rng = np.random.default_rng(seed)
    frame = box(0, 0, 100, 100)
    cells = shapely.intersection(
        shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(rng.uniform(0, 100, (25, 2))))), frame
    )
    fields = cells[rng.uniform(size=len(cells)) < 0.85]
    fields = [
        shapely.Polygon(p + rng.normal(0, 0.002, p.shape)) for p in (shapely.get_coordinates(f)[:-1] for f in fields)
    ]
    lakes = shapely.buffer(shapely.points(rng.uniform(0, 110, (6, 2))), rng.uniform(2, 9, 6), quad_segs=3)
    return {"fields": fields, "lakes": lakes, "roads": shapely.linestrings(rng.uniform(-5, 105, (4, 5, 2)))}


@pytest.mark.parametrize("seed", range(12))
def test_the_graphs_invariants(seed, tmp_path):
    layers = messy(seed)
    bank = build_databank(layers, tolerance=0.05)
    borders, regions = bank.borders, bank.regions.geometry
    start, end = np.r_[borders.start, bank.skeletons.start], np.r_[borders.end, bank.skeletons.end]
    lines = np.r_[borders.geometry, bank.skeletons.geometry]
    parts = csgraph.connected_components(
        sparse.coo_matrix((np.ones(len(start)), (start, end)), (len(bank.nodes),) * 2)
    )[0]
    # A border may be a skeleton too.
    edges = shapely.from_wkb(list(set(shapely.to_wkb(shapely.normalize(lines), output_dimension=2))))
    assert len(bank.nodes) - len(edges) + len(shapely.get_parts(shapely.polygonize(edges))) == parts  # Euler
    np.testing.assert_array_equal(shapely.get_coordinates(shapely.get_point(lines, 0)), bank.nodes[start])
    np.testing.assert_array_equal(shapely.get_coordinates(shapely.get_point(lines, -1)), bank.nodes[end])
    covered = shapely.union_all(np.r_[layers["fields"], layers["lakes"]])
    assert shapely.is_valid(regions).all() and shapely.area(regions).sum() == pytest.approx(
        shapely.union_all(regions).area
    )
    assert shapely.union_all(regions).symmetric_difference(covered).area < 0.002 * covered.area
    assert shapely.length(bank.skeletons.geometry).sum() == pytest.approx(
        shapely.length(layers["roads"]).sum(), rel=0.002
    )
    for line, left in zip(borders.geometry, borders.left):
        a, b = shapely.get_coordinates(line)[:2]
        assert regions[left].contains(shapely.Point((a + b) / 2 + (b - a)[::-1] * (-1e-7, 1e-7)))
    assert all(bank.boundary(index).equals(regions[index].boundary) for index in range(len(regions)))
    write_databank(bank, tmp_path / "bank.gpkg", "EPSG:32633")
    np.testing.assert_equal(contents_of(read_databank(tmp_path / "bank.gpkg")[0]), contents_of(bank))


@pytest.fixture(scope="module")
def bank():
    areas = [box(0, 0, 10, 10), box(10, 0, 20, 10), box(20, 0, 30, 10), box(3, 3, 6, 6)]
    return build_databank({"areas": areas, "road": [LineString([(15, -5), (15, 15)])]})


def test_regions_islands_and_skeletons(bank):
    assert shapely.area(bank.regions.geometry).tolist() == [91, 100, 100, 9]
    assert measures(bank.regions.geometry)["islands"].tolist() == [1, 0, 0, 0]
    assert sorted(zip(bank.skeletons.left, bank.skeletons.right)) == [(-1, -1), (-1, -1), (1, 1)]
    assert shapely.length(bank.borders.geometry).sum() == 80 + 20 + 12


def test_queries(bank):
    assert bank.neighbours(0).tolist() == [1, 3] and bank.neighbours([0, 1]).tolist() == [2, 3]
    assert bank.boundary([0, 1, 3]).equals(box(0, 0, 20, 10).boundary)
    everything = range(len(bank.regions)), range(len(bank.skeletons))
    assert bank.enclosed(17, 5, *everything).equals(box(15, 0, 20, 10))
    assert bank.area(1).difference(bank.area(skeletons=range(3), width=2)).area == pytest.approx(80)
    with pytest.raises(ArsimError, match="do not enclose"):
        bank.enclosed(50, 50, *everything)


def test_mends_and_reports():
    areas = [
        box(0, 0, 10, 10),
        box(10.01, 0, 20, 10),
        Polygon([(30, 0), (40, 10), (40, 0), (30, 10)]),
        box(2, -5, 8, 0.02),
    ]
    lines = [LineString([(0, 20), (20, 20)]), LineString([(5, 30), (5, 20.03)]), LineString([(15, 30), (15, 19.97)])]
    bank = build_databank(areas + lines, tolerance=0.05)
    assert set(bank.changes) >= {
        "vertices snapped",
        "invalid polygons repaired",
        "undershoots extended",
        "overshoots trimmed",
    }
    assert bank.neighbours(0).tolist() == [1, 4] and len(bank.skeletons) == 5


@pytest.mark.parametrize(("tolerance", "neighbours"), [(0.2, []), (0.4, [1])])
def test_the_tolerance_decides_which_gaps_close(tolerance, neighbours):
    bank = build_databank([box(0, 0, 10, 10), box(10.3, 0, 20, 10)], tolerance=tolerance)
    assert bank.neighbours(0).tolist() == neighbours


@pytest.mark.parametrize("shapes", [[box(0, 0, 1, 1)], [LineString([(0, 0), (1, 1)])], [box(0, 0, 1, 1).exterior]])
def test_one_object_alone(shapes, tmp_path):
    bank = build_databank(shapes)
    write_databank(bank, tmp_path / "bank.gpkg")
    stored, crs = read_databank(tmp_path / "bank.gpkg")
    assert len(bank.borders) + len(bank.skeletons) == 1 and crs == ""
    np.testing.assert_equal(contents_of(stored), contents_of(bank))


def test_mass_of_the_reports_figure_3_6():
    x = [243, -45, -302, -60, 206, 528, 845, 922, 892, 861, 843, 784, 764, 749, 754, 456, -107]
    y = [37, 336, 541, 876, 1118, 1283, 1245, 1207, 793, 496, 211, -92, -280, -571, -837, -701, -426]
    found = measures(Polygon(np.column_stack([x, y]) / 1000 + (214, 2049)))
    assert [found[name][0] for name in ("area", "centre_x", "centre_y")] == pytest.approx(
        [1.577, 214.421, 2049.326], abs=0.001
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_faces_of_a_large_map_are_found_strip_by_strip(seed, monkeypatch):
    grid = [shapely.box(x, 400, x + 10, 410) for x in range(0, 300, 10)]
    shapes = np.r_[
        scenes.lakes(seed), scenes.lakes(seed + 9), scenes.houses(seed), grid, [shapely.box(-9, -9, 500, 500)]
    ]
    outlines = np.r_[shapely.boundary(shapes), scenes.roads(seed)]
    whole = _faces.faces_of(outlines)[1]
    monkeypatch.setattr(_faces, "_LINES_AT_ONCE", 150)
    by_strips = _faces.faces_of(outlines)[1]
    assert sorted(shapely.to_wkt(shapely.normalize(by_strips))) == sorted(shapely.to_wkt(shapely.normalize(whole)))
