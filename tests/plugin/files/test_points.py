"""Files of control points, as people and spreadsheets save them."""

import numpy as np
import pytest

from arsim_core import ArsimError
from arsim_qgis.files import RasterFile
from arsim_qgis.files.points import read_points, settled

PLAIN = "mapX,mapY,sourceX,sourceY,enable\n500105.5,5299800.25,500100,5299795,1\n502000,5297000,502010,5296990,0\n"
SAVED = {
    "plain": PLAIN.encode(),
    "bom": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-le"),
    "windows": PLAIN.replace("\n", "\r\n").encode(),
    "semicolons and decimal commas": PLAIN.replace(",", ";").replace(".", ",").encode(),
    "thousands": b"col;row;x;y;used\n10;20,5;500.105,5;5.299.800,25;1\n201;301;502.000;5.297.000;0\n",
    "tabs": PLAIN.replace(",", "\t").encode(),
    "capitals": PLAIN.upper().encode(),
    "title and blank rows": ("Paßpunkte, März\n\n" + PLAIN.replace("\n", "\n,,,,\n\n")).encode("cp1252"),
    "old header": b"mapX,mapY,pixelX,pixelY,enable\n500105.5,5299800.25,10,-20.5,1\n502000,5297000,201,-301,0\n",
    "csv": b'"Col","Row","X","Y","Used"\n10,20.5,"500,105.5",5299800.25,TRUE\n201,301,502000,5297000,no\n',
}


@pytest.mark.parametrize("form", SAVED)
def test_files_as_people_save_them(form, scene, tmp_path):
    (tmp_path / "a.points").write_bytes(SAVED[form])
    image = RasterFile(scene.image)
    points, _ = settled(read_points(str(tmp_path / "a.points"), image), image)
    assert points.xy.tolist() == [[500105.5, 5299800.25], [502000, 5297000]] and points.used.tolist() == [True, False]
    np.testing.assert_allclose(points.colrow, [(10, 20.5), (201, 301)])


def test_its_own_file_with_thousands_marked(scene, tmp_path):
    (tmp_path / "a.csv").write_text("WKT;col;row\nPOINT (1 2);1.439,5;2.000")
    assert read_points(str(tmp_path / "a.csv"), RasterFile(scene.image)).points.colrow.tolist() == [[1439.5, 2000]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\n1,2", "needs a header"),
        (PLAIN + "#N/A,2,3,4,1", "Line 4"),
        (PLAIN + "nan,2,3,4,1", "Line 4"),
        (PLAIN + "1,5,2,5,3,4,1", "decimals"),
        ("WKT,col,row\nPOINT (1 2),3,4\nPOINT (5 6),7,n/a", "Line 3 .* its row as a number, not 'n/a'"),
    ],
)
def test_a_bad_file_names_the_cause(text, cause, scene, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(ArsimError, match=cause):
        read_points(str(tmp_path / "a.csv"), RasterFile(scene.image))
