"""The name of an input, and the secrets in it."""

import re

import pytest

from arsim_core.base import without_secrets
from arsim_qgis.files.base import Source

SECRET_SOURCES = [
    "/vsis3/bucket/a.tif|credential:AWS_SECRET_ACCESS_KEY=hush",
    "/vsicurl/https://me:hush@example.org/a.tif",
    "https://me:hush/hush@hush@example.org/a.tif",
    "https://hush@example.org/a.tif",
    "/vsicurl/https://example.org/a.tif?sig=hush&se=2030",
    "/vsicurl?cookie=hush&url=https://example.org/a.tif",
    "/vsizip//vsicurl/https://example.org/a.zip?hush/a.tif",
    "/vsicurl/https://example.org/a.tif authcfg='hush'",
    "WFS:https://example.org/wfs?key=hush",
    "PG:host=example.org password='so \\' hush' table=a",
    "PG:host=example.org password = hush table=a",
    'PG:host=example.org password="so hush"',
    "postgresql://me:hush@example.org/maps",
    "MSSQL:server=example.org;uid=me;PWD={so;hush}",
    "MYSQL:maps,host=example.org,password=hush",
    "OCI:me/hush@example.org",
]


@pytest.mark.parametrize("name", SECRET_SOURCES)
def test_secrets_are_hidden_and_the_rest_is_shown(name):
    source = Source.parse(f"{name}|layername=roads")
    assert (source.name, source.layer, source.has_secrets) == (name, "roads", True)
    assert source.public_name.endswith("|layername=roads")
    in_a_message = without_secrets(f"Could not read {name} today")
    for text in (str(source), repr([source]), source.public_name, in_a_message):
        assert "hush" not in text and re.search("example.org|a.tif|vsicurl", text)
    assert in_a_message.endswith(" today")


def test_a_secret_that_is_quoted_alone_is_hidden():
    source = Source("PG:dbname=maps user=reader password=hush-hush")
    assert source.hide('maps: no "=" after "hush-hush" for reader') == 'maps: no "=" after "***" for reader'


def test_a_layer_is_not_named_after_a_secret():
    source = Source("https://example.org/roads.geojson?sig=ab.cd/ef.gh")
    assert [source.public_layer_name(name) for name in ("ef", "roads.geojson?sig=ab", "rivers")] == [
        "roads",
        "roads",
        "rivers",
    ]


@pytest.mark.parametrize("name", ["https://example.org:8080/tiles/a@2x.png", "C:\\maps\\a.tif", 'NETCDF:"a.nc":rain'])
def test_an_ordinary_name_has_no_secret(name):
    assert str(Source.parse(name)) == name and not Source.parse(name).has_secrets


def test_an_existing_file_is_taken_as_it_is_named(tmp_path):
    (path := tmp_path / "secret=1|layername=a.tif").touch()
    assert Source.parse(path) == Source(str(path)) and str(Source.parse(path)) == str(path)
