"""Layers of changes, written as Revise map writes them."""

from tests import files

WEST, NORTH = files.GEOTRANSFORM[0], files.GEOTRANSFORM[3]


def path(*points):
    """WKT's list of vertices, from metres east and south of the scenes' corner. Further coordinates stay."""
    return f"({', '.join(' '.join(map(str, (WEST + x, NORTH - y, *more))) for x, y, *more in points)})"


def line(*points):
    return f"LINESTRING {path(*points)}"


def ring(x, y, side=20):
    return f"({path((x, y), (x + side, y), (x + side, y + side), (x, y + side), (x, y))})"


def house(x, y, side=20):
    return f"POLYGON {ring(x, y, side)}"


def change(shape, status, feature=-1, *, confidence=0.9, accepted="", layer="roads", kind="line"):
    return locals()


def write_changes(file, rows, *, leave_out=()):
    names = [name for name in ("status", "confidence", "kind", "layer", "feature", "accepted") if name not in leave_out]
    columns = {name: [row[name] for row in rows] for name in names}
    return files.write_layer(file, [row["shape"] for row in rows], name="changes", **columns)
