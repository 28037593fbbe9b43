"""Control points in text: no number is guessed, and no row is left out without naming its line."""

import pytest

from arsim_core import ArsimError
from arsim_qgis.files import RasterFile
from arsim_qgis.files.points import read_points, settled

HEADER = "name,x,y,col,row\n"
A, B, C = "500100,5299900,10,10\n", "502000,5299900,200,10\n", "500100,5298000,10,200\n"


@pytest.fixture
def read(scene, tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "a.csv").write_bytes(text.encode(encoding))
        return read_points(str(tmp_path / "a.csv"), RasterFile(scene.image))

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(encoding, read):
    text = "Name;x;y;col;row\rMühle;500\xa0100,5;5’299’900;10;10\r"
    assert read(text, encoding).points.xy.tolist() == [[500100.5, 5299900]]


@pytest.mark.parametrize(
    ("text", "col"),
    [
        ("x;y;col;row\n1;2;1,234;20,5", 1.234),
        ("x;y;col;row\n1;2;1,234;0,123", 1.234),
        ("x;y;col;row\n1;2;1,234;20.5", 1234),
        ("x;y;col;row\n1;2;1.234;20,5", 1234),
        ("x;y;col;row\n1;5.299.900;1.234;20", 1234),
        ("x;y;col;row\n1;2;1.234;20,5\n1;2;7.5;20,5", 1.234),
        ('x,y,col,row\n1,"5,299,900","1,234",20', 1234),
        ("x,y,col,row\n1,2,1.234,20", 1.234),
    ],
)
def test_other_numbers_settle_an_ambiguous_one(text, col, read):
    assert read(text).points.colrow[0, 0] == col


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x;y;col;row\n1;2;3;4\n1;2;1,234;20", "'1,234' in line 3 .* decimals or thousands"),
        ("x;y;col;row\n1;2;1.234;20", "'1.234' in line 2 .* decimals or thousands"),
        ("x;y;col;row\n1.5;2,5;1,234;20", "'1,234' in line 2"),
        ('WKT,col,row\nPOINT (1 2),"1,234",20', "'1,234' in line 2"),
        ("x;y;col;row\n1;2;3 4;20", "Line 2 .* '3 4'"),
        (f'{HEADER}a,{A}"b,{B}c,{C}', "Line 3 .* quotation mark"),
        (f'{HEADER}"a,{A}b",{B}c,{C}', "Line 2 .* quotation mark"),
        (f'{HEADER}"two\nlines",{A}b,?,1,2,3\n', "Line 4 "),
        (f"a,{A}b,{B}{HEADER}c,{C}", "above its header, in lines 1, 2"),
        ("x,y,col,row,used\n1,2,3,4,no\n1,2,3,4", "cut off: line 3"),
        (f"#CRS: EPSG:32633\n{HEADER}a,{A}#CRS: EPSG:32632\nb,{B}", "several CRSs"),
    ],
)
def test_what_cannot_be_settled_is_refused_with_its_line(text, cause, read):
    with pytest.raises(ArsimError, match=cause):
        read(text)


def test_a_name_may_start_with_a_hash(read, caplog):
    assert len(read(f"{HEADER}P1,{A}#2,{B}# a note\n#3,{C}").points) == 3 and not caplog.text


@pytest.mark.parametrize(
    "text",
    [
        f"{HEADER}1,{A}#2,{B}3,{C}",
        f"x,y,col,row\n{A}#{B}{C}",
        f"{HEADER}a,{A}Total,1502200,15897800,2200,2200\nb,{B}c,{C}",
        "WKT,col,row\nPOINT (500100 5299900),10,10\n,200,10\nPOINT (500100 5298000),10,200",
    ],
    ids=["numbered", "no names", "totals", "no geometry"],
)
def test_a_row_that_is_left_out_is_named(text, read, scene, caplog):
    settled(read(text), RasterFile(scene.image))
    assert "Left out line 3 " in caplog.text
