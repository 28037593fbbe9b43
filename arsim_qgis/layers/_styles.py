"""The styles in which results are drawn when they are added to the project. Sizes are in millimetres."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from qgis.core import (
    QgsArrowSymbolLayer,
    QgsFillSymbol,
    QgsGeometryGeneratorSymbolLayer,
    QgsLineSymbol,
    QgsMapLayer,
    QgsMarkerSymbol,
    QgsRasterLayer,
    QgsRasterRenderer,
    QgsRuleBasedRenderer,
    QgsSymbol,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QCoreApplication

from arsim_qgis.layers._compat import GeometryType
from arsim_qgis.report import BAD_COLOUR, GOOD_COLOUR

Style = Callable[[QgsMapLayer], None]
"""A function that sets a layer's renderer."""

_FAINT_COLOUR = "#a0a0a0"
_NEW_COLOUR = "#ffb703"
_INK, _TINT = "#023e8a", "2,62,138,30"
# A QGIS expression for the line from a control point's old position to its correct one.
_MOVE = 'make_line(make_point($x - "move_x", $y - "move_y"), $geometry)'


def style_like(renderer: QgsRasterRenderer | None) -> Style:
    """Return a style that gives a raster layer a copy of another raster's renderer."""

    def style(layer: QgsRasterLayer) -> None:
        if renderer and layer.renderer():
            own = renderer.clone()
            own.setAlphaBand(layer.renderer().alphaBand())  # this keeps the empty corners transparent
            layer.setRenderer(own)

    return style


def style_control_points(layer: QgsVectorLayer) -> None:
    """Draw used points as dots and rejected points as crosses.

    An arrow runs from the position that the image's old georeferencing gave a used point to its correct position.
    """
    arrow = QgsGeometryGeneratorSymbolLayer.create({"geometryModifier": _MOVE, "SymbolType": "Line"})
    arrow.setSubSymbol(_arrow())
    dot = _symbol(layer, GOOD_COLOUR)
    dot.insertSymbolLayer(0, arrow)
    cross = QgsMarkerSymbol.createSimple(
        {"name": "cross2", "size": "1.6", "outline_color": BAD_COLOUR, "outline_width": "0.3"}
    )
    _set_rules(layer, [("Used", '"used"', dot), ("Rejected", 'NOT "used"', cross)])


def style_footprints(layer: QgsVectorLayer) -> None:
    """Colour the footprints of the tested places by whether the image fits there."""
    good, bad = _symbol(layer, GOOD_COLOUR), _symbol(layer, BAD_COLOUR)
    _set_rules(layer, [("Fits", '"fits"', good), ("Does not fit", 'NOT "fits"', bad)])


def style_outline(layer: QgsVectorLayer) -> None:
    """Draw the outline of a picture like a footprint that fits."""
    _set_rules(layer, [("Picture", "", _symbol(layer, GOOD_COLOUR))])


def style_by_status(layer: QgsVectorLayer) -> None:
    """Colour the objects of a revision by their status: confirmed, missing, hidden or new."""
    colours = {"confirmed": GOOD_COLOUR, "missing": BAD_COLOUR, "hidden": _FAINT_COLOUR, "new": _NEW_COLOUR}
    _colour_by(layer, "status", colours)


def style_by_verdict(layer: QgsVectorLayer) -> None:
    """Colour recognised objects by their verdict: verified, rejected or not found."""
    _colour_by(layer, "verdict", {"verified": GOOD_COLOUR, "rejected": BAD_COLOUR, "not found": _FAINT_COLOUR})


def style_databank_table(layer: QgsVectorLayer) -> None:
    """Style a table of a data bank. Regions are translucent, so that nodes and borders are visible in any order."""
    if layer.geometryType() == GeometryType.POLYGON:
        layer.renderer().setSymbol(QgsFillSymbol.createSimple({"color": _TINT, "outline_style": "no"}))
    else:
        layer.renderer().setSymbol(_symbol(layer, BAD_COLOUR if layer.geometryType() == GeometryType.POINT else _INK))


def style_highlighted(layer: QgsVectorLayer) -> None:
    """Draw all features of a layer in a bright colour."""
    layer.renderer().setSymbol(_symbol(layer, _NEW_COLOUR))


def _colour_by(layer: QgsVectorLayer, field: str, colours: Mapping[str, str]) -> None:
    rules = [(value.capitalize(), f"\"{field}\" = '{value}'", _symbol(layer, colours[value])) for value in colours]
    _set_rules(layer, rules)


def _set_rules(layer: QgsVectorLayer, rules: list[tuple[str, str, QgsSymbol]]) -> None:
    """Draw a layer by rules, each of which is a label, a QGIS expression and a symbol."""
    root = QgsRuleBasedRenderer.Rule(None)
    for name, condition, symbol in rules:
        label = QCoreApplication.translate("ARSIM", name)
        root.appendChild(QgsRuleBasedRenderer.Rule(symbol, filterExp=condition, label=label))
    layer.setRenderer(QgsRuleBasedRenderer(root))


def _symbol(layer: QgsVectorLayer, colour: str) -> QgsSymbol:
    if layer.geometryType() == GeometryType.POINT:
        return QgsMarkerSymbol.createSimple({"color": colour, "size": "1.8", "outline_color": "white"})
    if layer.geometryType() == GeometryType.LINE:
        return QgsLineSymbol.createSimple({"color": colour, "width": "0.6"})
    return QgsFillSymbol.createSimple({"style": "no", "outline_color": colour, "outline_width": "0.35"})


def _arrow() -> QgsLineSymbol:
    sizes = {"arrow_width": "0.25", "arrow_start_width": "0.25", "head_length": "1.6", "head_thickness": "0.7"}
    arrow = QgsArrowSymbolLayer.create({**sizes, "is_curved": "0"})
    arrow.setSubSymbol(QgsFillSymbol.createSimple({"color": "white", "outline_style": "no"}))
    # A symbol that is made from a list of layers does not own them in QGIS 3.22, and crashes later.
    line = QgsLineSymbol.createSimple({})
    line.changeSymbolLayer(0, arrow)
    return line
