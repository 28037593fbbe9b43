"""Apply revision."""

import numpy as np
import pytest
import shapely
from osgeo import gdal, ogr
from qgis.core import QgsGeometry, QgsProcessingException, QgsVectorLayer

from arsim_core.objects import stretch_of
from tests import files, scenes
from tests.changes import NORTH, WEST, change, house, line, path, ring, write_changes

ROADS = [line((0, 0), (400, 0), (1000, 0)), line((0, 500), (1000, 500)), line((900, -90), (900, 90))]
CHANGES = [
    change(line((0, 0), (400, 0), (1000, 0)), "confirmed", 1),
    change(line((0, 500), (600, 500)), "confirmed", 2),
    change(line((600, 500), (700, 500)), "missing", 2),
    change(line((700, 500), (1000, 500)), "hidden", 2),
    change(line((200, 0), (200, 500)), "new"),
]
REVISED = [  # each line's name, and its ends
    ("a", 0, 0, 200, 0),
    ("b", 0, 500, 200, 500),
    ("c", 900, -90, 900, 90),
    ("a", 200, 0, 1000, 0),
    ("b", 200, 500, 600, 500),
    ("b", 700, 500, 1000, 500),
    (None, 200, 0, 200, 500),
]


@pytest.fixture
def roads(tmp_path):
    return files.write_layer(tmp_path / "roads.gpkg", ROADS, name="roads", ref=list("abc"), lanes=[1, 2, 3])


@pytest.fixture
def apply(run, tmp_path):
    def apply(layer, changes=CHANGES, feedback=None, **options):
        if isinstance(changes, list):
            changes = write_changes(tmp_path / "changes.gpkg", changes)
        return run("applyrevision", feedback, LAYER=layer, CHANGES=changes, **{"OUTPUT": tmp_path / "o.gpkg"} | options)

    return apply


def copy(source, name, **options):
    target = source.replace(".gpkg", name)
    gdal.VectorTranslate(target, source, **options)
    return target


def summary(output):
    shapes, fields = files.read_layer(copy(output, "_utm.gpkg", dstSRS=files.CRS))
    ends = ((shapely.get_coordinates(shape)[[0, -1]] - (WEST, NORTH)) * (1, -1) for shape in shapes)
    return [(ref, *own.round().ravel().tolist()) for ref, own in zip(fields["ref"].tolist(), ends)]


def shapes_in(source):
    return [feature.geometry() for feature in QgsVectorLayer(source).getFeatures()]


def test_it_removes_adds_and_keeps_the_rest(apply, roads, tmp_path, log):
    before = (tmp_path / "roads.gpkg").read_bytes()
    results = apply(roads, feedback=log)
    assert summary(results["OUTPUT"]) == REVISED and (tmp_path / "roads.gpkg").read_bytes() == before
    assert (results["REMOVED"], results["ADDED"]) == (1, 1) and "1 removed, 1 added" in log
    revised = QgsVectorLayer(results["OUTPUT"])
    assert revised.fields() == QgsVectorLayer(roads).fields()
    assert [feature["fid"] for feature in revised.getFeatures()] == [1, 2, 3, 4, 5, 6, 7]
    assert files.read_layer(results["OUTPUT"])[1]["lanes"].tolist() == [1, 2, 3, 1, 2, 2, None]


@pytest.mark.parametrize(
    ("options", "added"), [({}, [0, 2, 3]), ({"MIN_CONFIDENCE": 0.85}, [0, 2]), ({"ONLY_ACCEPTED": True}, [0])]
)
def test_a_decision_outranks_the_confidence(options, added, apply, roads):
    cases = [("Yes ", 0.1), ("no", 1), ("", 1), ("", 0.8), ("", 0.79), ("0", 1), ("FALSE", 1)]
    new = [
        change(line((x, 100), (x, 200)), "new", accepted=accepted, confidence=confidence)
        for x, (accepted, confidence) in enumerate(cases)
    ]
    assert [x for _, x, *_ in summary(apply(roads, new, **options)["OUTPUT"])[3:]] == added


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("_renamed.shp", {}),  # whose ids start at 0
        ("_degrees.gpkg", {"dstSRS": "EPSG:4326", "layerName": "streets"}),
        ("_web.geojson", {"layerCreationOptions": ["RFC7946=YES"]}),
    ],
)
def test_a_copy_of_the_layer(name, options, apply, roads):
    layer = copy(roads, name, **options)
    output = apply(layer)["OUTPUT"]
    assert summary(output) == REVISED and QgsVectorLayer(output).crs() == QgsVectorLayer(layer).crs()
    shapes = files.read_layer(output)[0]
    (start, end), ends = shapely.get_coordinates(shapes[-1]), [shapely.get_coordinates(s)[[0, -1]] for s in shapes]
    assert [int((np.reshape(ends, (-1, 2)) == node).all(axis=1).sum()) for node in (start, end)] == [3, 3]
    assert bytes(shapes_in(output)[2].asWkb()) == bytes(shapes_in(layer)[2].asWkb())


def test_a_long_straight_line_in_degrees(apply, tmp_path):
    """It bends by two metres on its way into the image's CRS."""
    straight = files.write_layer(tmp_path / "a.gpkg", [line((-5000, 0), (5000, 0))], name="roads", ref=["a"])
    rows = [change(line((0, 0), (100, 0)), "missing", 1), change(line((300, 0), (300, 200)), "new")]
    found = summary(apply(copy(straight, "_degrees.gpkg", dstSRS="EPSG:4326"), rows)["OUTPUT"])
    expected = [(-5000, 0, 0, 0), (100, 0, 300, 0), (300, 0, 5000, 0), (300, 0, 300, 200)]
    assert np.array([row[1:] for row in found]) == pytest.approx(np.array(expected), abs=3)


@pytest.mark.parametrize("ending", ["shp", "csv"])
def test_a_copy_of_the_changes(ending, apply, roads, tmp_path):
    rejected = change(line((50, 0), (50, 500)), "new", accepted="no")
    changes = write_changes(tmp_path / "a.gpkg", [*CHANGES, rejected])
    table = {
        "SQLStatement": f"SELECT *, '{files.CRS}' AS crs FROM changes",
        "layerCreationOptions": ["GEOMETRY=AS_WKT", "GEOMETRY_NAME=WKT"],
    }
    changes = copy(changes, f".{ending}", **table if ending == "csv" else {})
    assert summary(apply(copy(roads, "_degrees.gpkg", dstSRS="EPSG:4326"), changes)["OUTPUT"]) == REVISED


def test_the_changes_of_other_layers_are_ignored(apply, roads):
    rivers = [change(line((0, 9), (9, 99)), s, 1, layer="rivers") for s in ("missing", "new")]
    assert summary(apply(copy(roads, "_copy.shp"), CHANGES + rivers)["OUTPUT"]) == REVISED


def test_of_two_equal_features_the_id_tells(apply, tmp_path):
    layer = files.write_layer(tmp_path / "a.gpkg", [*ROADS[:2], ROADS[1]], name="roads", ref=list("abc"))
    rows = [change(ROADS[0], "confirmed", 1), change(ROADS[1], "missing", 2), change(ROADS[1], "hidden", 3)]
    assert files.read_layer(apply(copy(layer, ".shp"), rows)["OUTPUT"])[1]["ref"].tolist() == ["a", "c"]


def test_heights_measures_and_parts(apply, tmp_path):
    first, second = path((0, 0, 10, 0), (1000, 0, 20, 100)), path((0, 500, 30, 0), (1000, 500, 30, 1))
    layer = files.write_layer(tmp_path / "a.gpkg", [f"MULTILINESTRING ZM ({first}, {second})"], name="roads")
    rows = [change(line((500, 0), (1000, 0)), "missing", 1), change(line((200, 0), (200, 100)), "new")]
    expected = [
        f"MULTILINESTRING ZM ({path((0, 0, 10, 0), (200, 0, 12, 20))}, {second})",
        f"MULTILINESTRING ZM ({path((200, 0, 12, 20), (500, 0, 15, 50))})",
        f"MULTILINESTRING ZM ({path((200, 0, 12, 0), (200, 100, 12, 0))})",
    ]
    dataset = ogr.Open(apply(layer, rows)["OUTPUT"])
    found = [feature.GetGeometryRef().ExportToIsoWkt() for feature in dataset.GetLayer()]
    assert found == [ogr.CreateGeometryFromWkt(wkt).ExportToIsoWkt() for wkt in expected]


def test_a_curve_stays_one_unless_it_is_cut(apply, tmp_path):
    arcs = [f"COMPOUNDCURVE (CIRCULARSTRING {path((0, y), (100, y + 100), (200, y))})" for y in (0, 500)]
    layer = files.write_layer(tmp_path / "a.gpkg", arcs, name="roads")
    whole, *pieces = shapes_in(apply(layer, [change(line((100, 550), (100, 700)), "new")])["OUTPUT"])
    assert bytes(whole.asWkb()) == bytes(shapes_in(layer)[0].asWkb())
    assert [piece.length() for piece in pieces] == pytest.approx([50 * np.pi, 50 * np.pi, 50, 100], abs=0.1)
    assert {piece.wkbType() for piece in pieces} == {whole.wkbType()}


def by_gdal(wkt):
    return shapely.from_wkt(ogr.CreateGeometryFromWkt(wkt).GetLinearGeometry().ExportToWkt())


def by_qgis(wkt):
    curve = QgsGeometry.fromWkt(wkt)
    return shapely.from_wkt(curve.constGet().segmentize().asWkt())


@pytest.mark.parametrize("straightened", [by_gdal, by_qgis])
def test_changes_apply_to_an_arc_whoever_has_straightened_it(straightened, apply, tmp_path):
    arc = f"CIRCULARSTRING {path((0, 0), (2000, 2000), (4000, 0))}"
    layer = files.write_layer(tmp_path / "a.gpkg", [f"MULTICURVE ({arc})"], name="roads")
    ((x, y),) = shapely.get_coordinates(straightened(arc).interpolate(0.7, normalized=True))
    rows = [
        change(stretch_of(straightened(arc), 0.21, 0.5), "missing", 1),
        change(shapely.LineString([(x, y), (x, y + 300)]), "new"),
    ]
    *pieces, new = shapes_in(apply(layer, rows)["OUTPUT"])
    assert [piece.length() / (2000 * np.pi) for piece in pieces] == pytest.approx([0.21, 0.2, 0.3], abs=1e-3)
    assert new.vertexAt(0) == pieces[2].vertexAt(0)


@pytest.mark.parametrize("straightened", [by_gdal, by_qgis])
def test_a_round_polygon_is_removed_whoever_has_straightened_it(straightened, apply, tmp_path):
    ponds = [f"CURVEPOLYGON (CIRCULARSTRING {path((0, y), (1900, y + 70), (0, y))})" for y in (0, 3000)]
    layer = files.write_layer(tmp_path / "a.gpkg", ponds, name="roads", ref=["a", "b"])
    output = apply(layer, [change(straightened(ponds[0]), "missing", 1, kind="area")])["OUTPUT"]
    assert [feature["ref"] for feature in QgsVectorLayer(output).getFeatures()] == ["b"]


def test_a_line_that_was_drawn_meanwhile_is_found_in_degrees(apply, tmp_path):
    layer = files.write_layer(tmp_path / "a.gpkg", [line((0, 2), (10, 2))], name="roads")
    layer = copy(layer, "_degrees.gpkg", dstSRS="EPSG:4326")
    assert [apply(layer, [change(line((0, y), (10, y)), "new")])["ADDED"] for y in (0, 7)] == [0, 1]


def test_buildings(apply, tmp_path):
    blocks = [f"MULTIPOLYGON ({ring(0, 0)}, {ring(50, 0)})", f"MULTIPOLYGON ({ring(100, 0)})", None]
    layer = files.write_layer(tmp_path / "a.gpkg", blocks, name="houses", ref=list("abc"))
    own = {"layer": "houses", "kind": "building"}
    rows = [
        change(house(0, 0), "missing", 1, **own),
        change(house(50, 0), "confirmed", 1, **own),
        change(house(100, 0), "missing", 2, **own),
        change(house(200, 0), "new", **own),
        change(house(190, -10, 90), "new", accepted="yes", layer="houses", kind="built-up area"),
    ]
    results = apply(layer, rows)
    shapes, fields = files.read_layer(results["OUTPUT"])
    assert fields["ref"].tolist() == ["a", "c", None] and (results["REMOVED"], results["ADDED"]) == (2, 1)
    assert shapely.equals(shapes[::2], shapely.from_wkt([house(50, 0), house(200, 0)])).all()
    assert [feature.id() for feature in QgsVectorLayer(results["OUTPUT"]).getFeatures()] == [1, 3, 4]


def test_nothing_is_added_twice(apply, roads, tmp_path, log):
    crossing = change(line((200, -50), (200, 600)), "new")
    once = apply(roads, [crossing], OUTPUT=tmp_path / "once.gpkg")["OUTPUT"]
    twice = apply(QgsVectorLayer(once, "roads"), str(tmp_path / "changes.gpkg"), log)
    assert summary(twice["OUTPUT"]) == summary(once) and twice["ADDED"] == 0 and "already" in log


ELSEWHERE = line((0, 30), (900, 30))


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([change(ELSEWHERE, "missing", 1, layer="rivers")], "None of the changes belongs .* of rivers"),
        ([change(house(0, 0), "new")], "None of the changes belongs .* polygons"),
        ([change(ELSEWHERE, "confirmed", 1), CHANGES[-1]], "has changed since.* 0 of 1"),
        ([*CHANGES, change(ELSEWHERE, "missing", 3)], "has changed since.* feature 3"),
        ([change(ROADS[0], "missing", 1, layer=name) for name in "ab"], "the changes of a and b"),
        ([change(ELSEWHERE, "new", accepted="maybe")], "contains 'maybe'"),
        ([change(ELSEWHERE, "new", confidence="high")], "confidence .* 'high'"),
        ([change(None, "new")], "no lines or polygons"),
    ],
)
def test_a_refusal_names_its_cause(rows, cause, apply, roads, tmp_path):
    with pytest.raises(QgsProcessingException, match=cause):
        apply(roads, rows)
    assert not (tmp_path / "o.gpkg").exists()


def test_layers_that_were_mixed_up(apply, roads, tmp_path):
    changes = write_changes(tmp_path / "a.gpkg", CHANGES)
    for layer, given, output, cause in [
        (changes, roads, "memory:", "lacks the fields status"),
        (changes, changes, "memory:", "holds the changes"),
        (roads, changes, roads, "also an input"),
    ]:
        with pytest.raises(QgsProcessingException, match=cause):
            apply(layer, given, OUTPUT=output)


def test_the_maps_own_field_accepted_is_no_decision(apply, tmp_path):
    layer = files.write_layer(tmp_path / "a.gpkg", ROADS, name="roads", accepted=["1999"] * 3)
    assert apply(layer, [row | {"accepted": "1999"} for row in CHANGES])["REMOVED"] == 1


def test_from_revise_map_to_the_revised_layer(run, apply, town, tmp_path):
    image, _, roads = town
    old = files.write_layer(tmp_path / "old.gpkg", roads[:7], name="roads", accepted=["no"] * 7)
    old = copy(old, "_degrees.gpkg", dstSRS="EPSG:4326")
    changes = run("revisemap", INPUT=image, MAP=[old], LINE_METHOD=1, LINES=tmp_path / "lines.gpkg")["LINES"]
    fields = files.read_layer(changes)[1]
    assert list(fields)[-2:] == ["accepted", "accepted_2"] and set(fields["accepted_2"]) == {None}
    ogr.Open(changes, 1).ExecuteSQL("UPDATE lines SET accepted_2 = 'yes' WHERE status = 'new'")
    output = apply(old, changes, ONLY_ACCEPTED=True)["OUTPUT"]
    shapes = files.read_layer(copy(output, "_utm.gpkg", dstSRS=files.CRS))[0]
    assert scenes.share_near(roads, shapes, 20) > 0.95 and len(shapes) > len(roads)
