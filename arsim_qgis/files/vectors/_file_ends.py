"""Tests of whether a vector file is complete, for the formats that state their length or mark their end."""

from __future__ import annotations

import re
import struct
from collections.abc import Callable
from typing import BinaryIO

# The bytes at the start or the end of a text file in which its first or last element is searched for.
_END_BYTES = 2**16
_XML_COMMENT = re.compile(rb"<!--.*?(?:-->|\Z)", re.DOTALL)
_XML_ELEMENT = re.compile(rb"<([A-Za-z_][\w:.-]*)")
_JSON_TEXT = re.compile(rb'"(?:[^"\\]|\\.)*"')
_DXF_END = re.compile(rb"\bEOF\b|\bENDSEC\W*\Z")
# The header of a block in an OpenStreetMap PBF file. The group is the block's length, as a varint.
_PBF_HEADER = re.compile(rb"\n.OSM(?:Header|Data).*?\x18([\x80-\xff]*[\x00-\x7f])\Z", re.DOTALL)
_DGN_7_START, _DGN_END = b"\x09\xfe\x02", 0xFFFF
# In the index of a File Geodatabase's table: the rows in a block, and the bytes that follow the last block.
_ROWS_PER_BLOCK, _LEAST_TRAILER = 1024, 12


def is_whole(ending: str, file: BinaryIO, size: int) -> bool:
    """Return False if a file of `size` bytes is shorter than its format says. `ending` must be a key of `TESTS`."""
    try:
        return TESTS[ending](file, size)
    except struct.error:  # it ends within a header
        return False


def _numbers(file: BinaryIO, offset: int, layout: str) -> tuple[int, ...]:
    file.seek(offset)
    return struct.unpack(layout, file.read(struct.calcsize(layout)))


def _last_bytes(file: BinaryIO, size: int) -> bytes:
    file.seek(max(0, size - _END_BYTES))
    return file.read()


def _shapes(file: BinaryIO, size: int) -> bool:
    (words,) = _numbers(file, 24, ">I")
    return size >= 2 * words or size == words  # some programs state the length in bytes


def _dbase(file: BinaryIO, size: int) -> bool:
    count, header_size, record_size = _numbers(file, 4, "<IHH")
    return size >= header_size + count * record_size or not count


def _projection(file: BinaryIO, size: int) -> bool:
    wkt = file.read()
    return wkt.count(b"[") <= wkt.count(b"]")


def _geodatabase_table(file: BinaryIO, size: int) -> bool:
    return size >= _numbers(file, 24, "<Q")[0]


def _geodatabase_index(file: BinaryIO, size: int) -> bool:
    blocks, _, entry_size = _numbers(file, 4, "<III")
    return not blocks or size >= file.tell() + blocks * _ROWS_PER_BLOCK * entry_size + _LEAST_TRAILER


def _xml(file: BinaryIO, size: int) -> bool:
    """Return True if the root element is closed near the end of the file. The rest of the file is not read."""
    start = file.read(_END_BYTES).replace(b"\0", b"")  # UTF-16 has zero bytes
    elements = _XML_ELEMENT.findall(_XML_COMMENT.sub(b"", start))
    if len(elements) < 2:  # no features, or no XML
        return size > 0
    return bool(re.search(rb"</%s\s*>" % re.escape(elements[0]), _last_bytes(file, size).replace(b"\0", b"")))


def _json(file: BinaryIO, size: int) -> bool:
    """Return True if the last line closes a collection, or holds a complete feature of a sequence."""
    _, line_break, last = _last_bytes(file, size).rstrip(b" \t\r\n\x1a);").rpartition(b"\n")
    braces = _JSON_TEXT.sub(b"", last) if line_break or size <= _END_BYTES else b""
    return last.endswith((b"}", b"]")) and braces.count(b"{") <= braces.count(b"}")


def _dxf(file: BinaryIO, size: int) -> bool:
    return bool(_DXF_END.search(_last_bytes(file, size)))


def _osm_blocks(file: BinaryIO, size: int) -> bool:
    """Return True if the last block of an OpenStreetMap file is complete. Vector tiles in .pbf files pass."""
    offset = 0
    while offset < size:
        (header_size,) = _numbers(file, offset, ">I")
        header = _PBF_HEADER.match(file.read(min(header_size, _END_BYTES)))
        if not header:
            return offset == 0
        offset = file.tell() + sum((byte & 0x7F) << (7 * place) for place, byte in enumerate(header[1]))
    return offset == size


def _dgn_elements(file: BinaryIO, size: int) -> bool:
    """Return True if the last element of a DGN 7 file is complete. DGN 8 is another format, and passes."""
    if file.read(4)[1:] != _DGN_7_START:
        return True
    offset = 0
    while offset < size and _numbers(file, offset, "<H")[0] != _DGN_END:
        offset += 4 + 2 * _numbers(file, offset + 2, "<H")[0]
    return offset <= size


TESTS: dict[str, Callable[[BinaryIO, int], bool]] = {
    ".shp": _shapes,
    ".shx": _shapes,
    ".dbf": _dbase,
    ".prj": _projection,
    ".gdbtable": _geodatabase_table,
    ".gdbtablx": _geodatabase_index,
    **dict.fromkeys([".gml", ".kml", ".gpx", ".jml", ".osm", ".xml"], _xml),
    **dict.fromkeys([".geojson", ".json", ".geojsonl", ".geojsons"], _json),
    ".dxf": _dxf,
    ".pbf": _osm_blocks,
    ".dgn": _dgn_elements,
}
"""The test for each file ending. It takes the open file and its size, and returns True if the file is complete."""
