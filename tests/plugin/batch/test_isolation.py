"""A crash, a hang, a cancel or a lost cluster costs no more than it must."""

import json
import logging
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from unittest import mock

import numpy as np
import psutil
import pytest
from osgeo import gdal

from arsim_qgis.batch import CLUSTER_LOST
from tests import files


def test_an_unexpected_error_and_a_hang_on_threads(batch, small, planted, tmp_path):
    def before(image):
        if "hangs" in image.path:
            may_go_on.wait()
        elif "crashes" in image.path:
            raise KeyError("planted")

    planted.before, may_go_on, earlier = before, threading.Event(), set(threading.enumerate())
    hung, crashed = batch(small("hangs.tif"), small("crashes.tif"), jobs=1, time_limit=0.5)
    assert "time limit of 0.5 s" in hung.message and crashed.message == "KeyError: 'planted'"
    may_go_on.set()
    for thread in set(threading.enumerate()) - earlier:
        thread.join()
    assert os.listdir(tmp_path / "out") == []


@pytest.mark.parametrize(("jobs", "at_once"), [(None, 3), (2, 2)])
def test_images_run_at_once_and_keep_their_own_warnings(jobs, at_once, batch, small, planted, monkeypatch):
    def before(image):
        threads.append(threading.active_count())
        together.wait(10)
        logging.getLogger("arsim").warning(Path(image.path).name)

    monkeypatch.setattr(os, "cpu_count", lambda: 3)
    monkeypatch.setattr("arsim_qgis.batch._runner.ThreadPoolExecutor", pool := mock.Mock(wraps=ThreadPoolExecutor))
    planted.before, together, threads = before, threading.Barrier(at_once), []
    names = [f"{index}.tif" for index in range(2 * at_once)]
    assert [row.message for row in batch(*map(small, names), jobs=jobs)] == names
    pool.assert_called_once_with(at_once)


class Cluster(ThreadPoolExecutor):
    """Ends its tasks as `fates` say, and runs those that come after them."""

    def __init__(self, *fates):
        super().__init__(1)
        self.fates = list(fates)

    def submit(self, task, *arguments):
        fate, future = self.fates.pop(0) if self.fates else "runs", Future()
        if fate == "closed":
            raise RuntimeError("cannot schedule new futures after shutdown")
        if fate == "runs":
            return super().submit(task, *arguments)
        future.cancel() if fate == "cancelled" else future.set_exception(RuntimeError("its worker died"))
        return future


def test_a_lost_cluster_gives_the_table_so_far(batch, small):
    rows = batch(*map(small, ["a.tif", "b.tif", "c.tif"]), executor=Cluster("runs", "cancelled", "closed"))
    assert [(row.verdict, row.message) for row in rows] == [("registered", ""), *[("failed", CLUSTER_LOST)] * 2]


def test_a_task_that_the_cluster_blames_gets_one_more_chance(batch, small):
    assert batch(small("a.tif"), executor=Cluster("blamed"))[0].verdict == "registered"
    assert "its worker died" in batch(small("b.tif"), executor=Cluster("blamed", "blamed"))[0].message


class Command:
    """`arsim batch` on a blank image, which is refused without a search, and on images that wait for a pipe."""

    def __init__(self, small, folder, hanging, *options):
        self.out, self.pipes = folder / "out", [folder / f"{name}.pipe" for name in hanging]
        text = gdal.Translate("", str(small("tile.tif")), format="VRT").GetMetadata("xml:VRT")[0]
        (folder / "in").mkdir(exist_ok=True)
        for pipe in self.pipes:
            os.mkfifo(pipe)
            (folder / "in" / f"{pipe.stem}.vrt").write_text(text.replace(str(folder / "tile.tif"), str(pipe)))
        files.write_image(folder / "in/blank.tif", np.ones((1, 40, 40), np.uint8))
        words = [sys.executable, "-m", "arsim_qgis", "batch", folder / "in", small.map, "-o", self.out, "--json"]
        self.process = subprocess.Popen(
            [*words, *map(str, options)],
            stdout=subprocess.PIPE,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        self.workers = []

    def wait_for_a_hang(self):
        """Returns when a worker reads the first pipe."""
        while self.process.poll() is None:
            with suppress(OSError):
                self.writer = os.fdopen(os.open(self.pipes[0], os.O_WRONLY | os.O_NONBLOCK), "wb")
                self.workers = psutil.Process(self.process.pid).children()
                return
            time.sleep(0.02)

    def answer(self):
        printed = self.process.communicate(timeout=60)[0]
        psutil.wait_procs(self.workers, 0)
        return json.loads(printed)


def test_a_killed_worker_and_a_hang_cost_only_their_images(small, tmp_path):
    command = Command(small, tmp_path, ["a", "z"], "--jobs", 1, "--time-limit", 5)
    command.wait_for_a_hang()
    command.workers[0].kill()
    killed, blank, hung = command.answer()["scenes"]
    assert "ended unexpectedly (Killed)" in killed["message"] and "Raise --time-limit" in hung["message"]
    assert blank["verdict"] == "refused" and os.listdir(command.out) == ["blank.json"]


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_ends_it_with_the_table_so_far(number, status, small, tmp_path):
    command = Command(small, tmp_path, ["z"], "--jobs", 1)
    command.wait_for_a_hang()
    command.process.send_signal(number)
    answer = command.answer()
    assert (command.process.returncode, answer["verdict"]) == (status, "cancelled")
    assert [row["verdict"] for row in answer["scenes"]] == ["refused"] and os.listdir(command.out) == ["blank.json"]
    assert command.workers and not any(worker.is_running() for worker in command.workers)


def test_the_next_run_clears_the_folders_of_a_killed_run_but_not_of_a_live_one(batch, small, tmp_path):
    command = Command(small, tmp_path, ["a"], "--jobs", 1)
    command.wait_for_a_hang()
    hidden = set(tmp_path.glob("out/.*"))
    batch(small("b.tif"))
    assert len(hidden) == 2 and set(tmp_path.glob("out/.*")) == hidden
    command.process.kill()
    command.process.wait()
    (worker,) = command.workers
    with suppress(psutil.NoSuchProcess):
        while worker.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.02)
    batch(small("c.tif"))
    assert not list(tmp_path.glob("out/.*"))
