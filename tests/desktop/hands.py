"""Mouse and keyboard input through the X server. Each step is a generator, which yields so that QGIS keeps running."""

import subprocess
import time

from qgis.core import QgsPointXY
from qgis.PyQt.QtCore import QPoint
from qgis.PyQt.QtWidgets import QAbstractButton, QApplication


def pause(seconds=0.25):
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        yield


def until(condition, seconds=120):
    """Wait until the condition holds, and return the number of seconds that this took."""
    began = time.monotonic()
    while not condition():
        assert time.monotonic() < began + seconds, "waited in vain"
        yield
    return time.monotonic() - began


def send(*words):
    subprocess.run(["xdotool", *map(str, words)], check=True)


def point_at(widget, position=None):
    place = widget.mapToGlobal(widget.rect().center() if position is None else position)
    send("mousemove", place.x(), place.y())
    yield from pause(0.1)


def click(widget, position=None, *, then=0.25):
    assert widget.isEnabled() and not widget.visibleRegion().isEmpty()
    yield from point_at(widget, position)
    send("click", 1)
    yield from pause(then)


def drag(widget, start, end):
    yield from point_at(widget, start)
    send("mousedown", 1)
    for share in (0.3, 0.7, 1):
        yield from point_at(widget, start + (end - start) * share)
    send("mouseup", 1)
    yield from pause()


def keys(*names):
    send("key", *names)
    yield from pause()


def write(text):
    send("type", "--delay", 2, text)
    yield from pause()


def on_screen(canvas, xy):
    pixel = canvas.getCoordinateTransform().transform(QgsPointXY(*xy))
    return QPoint(round(pixel.x()), round(pixel.y()))


def button(window, title):
    return next(b for b in window.findChildren(QAbstractButton) if b.text().replace("&", "") == title and b.isVisible())


def modal():
    yield from until(QApplication.activeModalWidget, 20)
    yield from pause(0.6)
    return QApplication.activeModalWidget()
