"""Changes applied to a layer's geometries: stretches taken out, and junctions noded."""

from collections import Counter

import numpy as np
import pytest
import shapely

from arsim_core import MapObjects
from arsim_core.objects import stretch_of
from arsim_core.revision import Changes, Tolerances, _nearby, _noding, edits_of

TOLERANCE = 0.1


def applied(old, missing=(), new=(), tolerance=TOLERANCE):
    """The lines afterwards: the pieces of each old one, and those of the new ones."""
    old, missing, new = (
        [shapely.from_wkt(f"LINESTRING({line})") if isinstance(line, str) else line for line in lines]
        for lines in (old, missing, new)
    )
    status = ["missing"] * len(missing) + ["new"] * len(new)
    changes = Changes.of([*missing, *new], status, 1, "line", "map")
    within = Tolerances(same_place=tolerance, same_line=0)
    edits = edits_of(MapObjects.of(old), "map", changes, np.ones(len(changes), bool), within)
    return [edits.pieces.get(index, [line]) for index, line in enumerate(old)], edits.new


def text(lines):
    return [", ".join(f"{x:g} {y:g}" for x, y in shapely.get_coordinates(line).round(3)) for line in lines]


@pytest.mark.parametrize(
    ("line", "missing", "left"),
    [
        ("0 0, 50 0, 50 50", ["20 0, 50 0, 50 10"], ["0 0, 20 0", "50 10, 50 50"]),
        ("0 0, 50 0", ["30 0, 0.01 0"], ["30 0, 50 0"]),  # backward, and short of the end by rounding
        ("0 0, 50 0", ["0 0, 20 0", "20.01 0, 50 0"], []),
        ("0 0, 49.95 0, 50 0", ["10 0, 49.95 0"], ["0 0, 10 0"]),
        ("0 0, 0 0, 20 0, 20 0, 50 0", ["20 0, 50 0"], ["0 0, 20 0"]),
        ("0 0, 9 0, 9 9, 0 9, 0 0", ["0 4, 0 0, 4 0"], ["4 0, 9 0, 9 9, 0 9, 0 4"]),  # over a ring's start
        ("0 0, 9 0, 9 9, 0 9, 0 0", ["0 0, 9 0, 9 9, 0 9, 0 0"], []),
        ("0 0, 20 0, 20 9, 9 9, 9 -9", ["9 0, 9 -9"], ["0 0, 9 0, 20 0, 20 9, 9 9, 9 0"]),  # a loop passes the cut
    ],
)
def test_a_stretch_is_taken_out(line, missing, left):
    assert text(applied([line], missing)[0][0]) == left


@pytest.mark.parametrize(
    ("line", "old", "new"),
    [
        ("20 0.05, 20 30", ["0 0, 20 0", "20 0, 40 0, 50 0"], ["20 0, 20 30"]),
        ("20 -0.05, 50 3", ["0 0, 20 0", "20 0, 40 0, 50 0"], ["20 0, 50 3"]),  # an overshoot at a flat angle
        ("40.05 0, 40 30", ["0 0, 40 0", "40 0, 50 0"], ["40 0, 40 30"]),
        ("20 -9, 20 9", ["0 0, 20 0", "20 0, 40 0, 50 0"], ["20 -9, 20 0", "20 0, 20 9"]),
        ("50.05 -9, 50.05 9", ["0 0, 40 0, 50 0"], ["50.05 -9, 50 0", "50 0, 50.05 9"]),
        ("20 1, 20 30", ["0 0, 40 0, 50 0"], ["20 1, 20 30"]),
    ],
)
def test_a_new_line_is_joined(line, old, new):
    (pieces,), added = applied(["0 0, 40 0, 50 0"], new=[line])
    assert (text(pieces), text(added)) == (old, new)


def test_a_bridge_stays_a_bridge():
    (road, bridge), _ = applied(["0 0, 50 0", "30 -9, 30 9"], new=["10 0, 10 9"])
    assert text(road) == ["0 0, 10 0", "10 0, 50 0"] and text(bridge) == ["30 -9, 30 9"]


def test_what_was_taken_out_makes_no_junction():
    (road,), added = applied(["0 0, 50 0"], ["10 0, 50 0"], ["30 -9, 30 9"])
    assert text(road) == ["0 0, 10 0"] and text(added) == ["30 -9, 30 9"]


def count_added(old, new, status=None):
    """`status` is what the revision has said of the first old object, if it knew that object."""
    known = old[:1] if status else []
    changes = Changes.of([*known, new], [status] * len(known) + ["new"], 1, "", "map")
    return edits_of(MapObjects.of(old), "map", changes, np.ones(len(changes), bool), Tolerances(TOLERANCE, 3)).added


@pytest.mark.parametrize(
    ("old", "status", "added"),
    [
        (["0 1, 40 -1.5, 96 2"], None, 0),
        (["104 1, 50 1", "50 1, 3 0"], None, 0),  # backward, in two features
        (["0 6, 100 6"], None, 1),  # a parallel road
        (["0 1, 30 1"], None, 1),
        (["0 2, 100 2"], "confirmed", 1),  # the revision has seen both
        (["0 2, 100 2"], "missing", 1),
    ],
)
def test_a_line_that_was_drawn_meanwhile_is_left_out(old, status, added):
    old = [shapely.from_wkt(f"LINESTRING({line})") for line in old]
    assert count_added(old, shapely.LineString([(0, 0), (100, 0)]), status) == added


@pytest.mark.parametrize("old", [[[(0, -9), (0, 9)], [(5, -9), (5, 9)]], [[(-9, 0), (0, 0)], [(5, 0), (9, 0)]]])
def test_a_short_link_between_two_lines_is_added(old):
    assert count_added(list(shapely.linestrings(old)), shapely.LineString([(0, 0), (5, 0)])) == 1


@pytest.mark.parametrize(
    ("boxes", "status", "added"),
    [
        ([(1.5, 1, 11, 12)], None, 0),
        ([(0, 0, 4, 10), (4, 0, 9, 10)], None, 0),  # drawn as two halves
        ([(-20, 0, 30, 10)], None, 0),  # drawn as a whole terrace
        ([(-9, 0, 1, 10), (9, 0, 19, 10)], None, 1),  # its neighbours in a terrace
        ([(2, 2, 5, 5)], None, 1),
        ([(1, 1, 11, 11)], "missing", 1),  # it replaces a house that is removed
    ],
)
def test_a_house_that_was_drawn_meanwhile_is_left_out(boxes, status, added):
    assert count_added([shapely.box(*box) for box in boxes], shapely.box(0, 0, 10, 10), status) == added


def test_the_work_on_a_long_line_grows_with_its_length(monkeypatch):
    """It counts the vertices that go into shapely's measurements, and the distances that are computed in numpy."""
    work = []

    def counted(function, size):
        def count(*arguments, **options):
            work[-1] += sum(np.sum(size(array)) for array in np.broadcast_arrays(*arguments[:2]))
            return function(*arguments, **options)

        return count

    for name in ("distance", "intersection", "shortest_line"):
        monkeypatch.setattr(shapely, name, counted(getattr(shapely, name), shapely.get_num_coordinates))
    for module in (_nearby, _noding):
        monkeypatch.setattr(module, "lengths", counted(module.lengths, np.size))
    for count in (20, 200):
        work.append(0)
        points = np.column_stack([np.arange(20 * count + 1) * 5.0, np.arange(20 * count + 1) % 2])
        missing = [shapely.linestrings(points[20 * index + 5 : 20 * index + 10]) for index in range(count)]
        new = [shapely.LineString([(x, -9), (x, 9)]) for x in points[15::20, 0] + 2]
        (pieces,), added = applied([shapely.linestrings(points)], missing, new)
        assert (len(pieces), len(added)) == (2 * count + 1, 2 * count)
    assert work[1] < 12 * work[0]


@pytest.mark.parametrize("seed", range(8))
def test_lengths_add_up_and_junctions_are_noded(seed):
    rng, unit = np.random.default_rng(seed), (1, 1e-5)[seed % 2]  # metres, or degrees

    def walks(count):
        steps = rng.normal(0, 60, (count, 5, 2)) + rng.normal(0, 150, (count, 1, 2))
        return (rng.uniform(0, 500, (count, 1, 2)) + steps.cumsum(axis=1) + 4e6) * unit

    old, new = shapely.linestrings(walks(8)), walks(6)
    missing = [stretch_of(line, *np.sort(rng.uniform(-0.3, 1.3, 2).clip((0, 0.6), (0.4, 1)))) for line in old[:4]]
    joined = shapely.line_interpolate_point(old[4:], rng.uniform(0.1, 0.9, 4), normalized=True)
    new[:4, 0] = shapely.get_coordinates(joined) + rng.normal(0, 1e-6 * unit, (4, 2))
    new = shapely.linestrings(new)
    pieces, added = applied(old, missing, new, TOLERANCE * unit)
    kept = [piece for own in pieces for piece in own]

    def length(lines):
        return shapely.length(np.array(lines, object)).sum() / unit

    assert length(kept) == pytest.approx(length(old) - length(missing), abs=3 * TOLERANCE)
    assert length(added) == pytest.approx(length(new), abs=3 * TOLERANCE)
    assert min(length([line]) for line in kept + added) > TOLERANCE
    ends = {id(line): set(map(tuple, shapely.get_coordinates(line)[[0, -1]])) for line in kept + added}
    degree = Counter(end for own in ends.values() for end in own)
    for place in shapely.get_coordinates(joined):
        assert degree[min(degree, key=lambda end: np.hypot(*(end - place)))] >= 3
    for line in added:
        for other in kept:
            assert (
                set(map(tuple, shapely.get_coordinates(line.intersection(other)))) <= ends[id(line)] & ends[id(other)]
            )
    assert shapely.is_simple(shapely.multilinestrings(added)) or not shapely.is_simple(new).all()
