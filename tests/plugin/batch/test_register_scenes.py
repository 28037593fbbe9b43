"""Many scenes, on threads and on a real cluster of worker processes."""

import os
import signal
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import shapely
from osgeo import gdal

from arsim_core import register
from arsim_core.objects import LayeredMap
from arsim_qgis.files import RasterFile, map_files, register_scenes
from tests import files, scenes


@pytest.fixture(scope="module")
def archive(scene, tmp_path_factory):
    folder = tmp_path_factory.mktemp("archive")
    images = [scenes.draw(shapely.transform(scene.lakes, scenes.distortion(seed)), seed=seed) for seed in range(4)]
    paths = [
        files.write_image(folder / f"{index}.tif", image) for index, image in enumerate([*images, np.ones((1, 99, 99))])
    ]
    (folder / "broken.tif").write_text("no image")
    paths.append(str(folder / "broken.tif"))
    return paths, register_scenes(paths, [scene.map], folder / "out")


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        yield client


def test_one_bad_scene_does_not_stop_the_rest(archive):
    assert [row.verdict for row in archive[1]] == ["registered"] * 4 + ["refused", "failed"]
    assert "one value" in archive[1][4].message and "broken.tif" in archive[1][5].message


def test_a_second_run_skips_what_is_finished(archive, scene):
    paths, first = archive
    stamps = [os.stat(row.output).st_mtime_ns for row in first[:4]]
    os.remove(first[0].output)
    assert register_scenes(paths, [scene.map], Path(first[0].output).parent) == first
    assert [os.stat(row.output).st_mtime_ns == stamp for row, stamp in zip(first, stamps)] == [False, True, True, True]


@pytest.fixture
def cluster(client):
    """Its executor, which counts what it is given."""
    return mock.Mock(wraps=client.get_executor(pure=False))


def test_the_engines_tasks_travel(cluster, scene):
    image = RasterFile(scene.image)
    here = register(image, map_files([scene.map], image.crs))
    there = register(image, map_files([scene.map], image.crs), executor=cluster)
    assert cluster.submit.called
    np.testing.assert_array_equal(here.points.colrow, there.points.colrow)


def test_a_cluster_that_loses_a_worker_gives_the_same(client, cluster, archive, scene, tmp_path):
    workers = list(client.run(os.getpid).values())

    def lose_one(share):
        if len(workers) == 2:
            os.kill(workers.pop(), signal.SIGKILL)

    table = register_scenes(archive[0], [scene.map], tmp_path, executor=cluster, progress=lose_one)
    assert len(workers) == 1 and cluster.submit.call_count == len(table)
    assert [row._replace(output=None) for row in table] == [row._replace(output=None) for row in archive[1]]
    for ours, theirs in zip(table[:4], archive[1]):
        np.testing.assert_array_equal(gdal.Open(ours.output).ReadAsArray(), gdal.Open(theirs.output).ReadAsArray())


def test_scenes_without_a_place_are_found_and_the_map_is_prepared_once(cluster, scene, tmp_path, monkeypatch):
    turned = [np.ascontiguousarray(np.rot90(scene.values, turns, (1, 2))) for turns in (1, 2)]
    paths = [files.write_image(tmp_path / f"{index}.tif", values, None) for index, values in enumerate(turned)]
    options = {"ground_pixel": 10, "max_shift": 0.1}  # each serves the scenes that it is for
    monkeypatch.setattr(
        LayeredMap, "everything", read := mock.create_autospec(LayeredMap.everything, side_effect=LayeredMap.everything)
    )
    here = register_scenes([*paths, scene.image], [scene.map], tmp_path / "here", **options)
    (there,) = register_scenes(paths[:1], [scene.map], tmp_path / "there", executor=cluster, **options)
    assert [row.verdict for row in here] == ["registered"] * 3 and read.call_count == 1
    assert there.error_px == pytest.approx(here[0].error_px)
    first, _, placed = (files.on_grid(row.output)[40:-40, 40:-40].ravel() for row in here)
    assert np.corrcoef(first, placed)[0, 1] > 0.98
