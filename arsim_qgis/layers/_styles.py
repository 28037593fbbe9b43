"""How results are drawn when they arrive in the project. Sizes are in millimetres."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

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
"""Sets a layer's renderer."""

_FAINT_COLOUR = "#a0a0a0"
_NEW_COLOUR = "#ffb703"
_INK, _TINT = "#023e8a", "2,62,138,30"
_MOVE = 'make_line(make_point($x - "move_x", $y - "move_y"), $geometry)'


def style_like(renderer: QgsRasterRenderer | None) -> Style:
    """A raster in the style of another."""

    def style(layer: QgsRasterLayer) -> None:
        if renderer and layer.renderer():
            own = renderer.clone()
            own.setAlphaBand(layer.renderer().alphaBand())  # which keeps the empty corners clear
            layer.setRenderer(own)

    return style


def style_control_points(layer: QgsVectorLayer) -> None:
    """Arrows run from where the image's georeferencing had a point to where it belongs."""
    arrow = QgsGeometryGeneratorSymbolLayer.create({"geometryModifier": _MOVE, "SymbolType": "Line"})
    arrow.setSubSymbol(_arrow())
    dot = _symbol(layer, GOOD_COLOUR)
    dot.insertSymbolLayer(0, arrow)
    cross = QgsMarkerSymbol.createSimple(
        {"name": "cross2", "size": "1.6", "outline_color": BAD_COLOUR, "outline_width": "0.3"}
    )
    _set_rules(layer, [_Rule("Used", '"used"', dot), _Rule("Rejected", 'NOT "used"', cross)])


def style_footprints(layer: QgsVectorLayer) -> None:
    good, bad = _symbol(layer, GOOD_COLOUR), _symbol(layer, BAD_COLOUR)
    _set_rules(layer, [_Rule("Fits", '"fits"', good), _Rule("Does not fit", 'NOT "fits"', bad)])


def style_by_status(layer: QgsVectorLayer) -> None:
    colours = {"confirmed": GOOD_COLOUR, "missing": BAD_COLOUR, "hidden": _FAINT_COLOUR, "new": _NEW_COLOUR}
    _colour_by(layer, "status", colours)


def style_by_verdict(layer: QgsVectorLayer) -> None:
    _colour_by(layer, "verdict", {"verified": GOOD_COLOUR, "rejected": BAD_COLOUR, "not found": _FAINT_COLOUR})


def style_databank_table(layer: QgsVectorLayer) -> None:
    """Regions are only tinted, so that the nodes and borders show in any order."""
    if layer.geometryType() == GeometryType.POLYGON:
        layer.renderer().setSymbol(QgsFillSymbol.createSimple({"color": _TINT, "outline_style": "no"}))
    else:
        layer.renderer().setSymbol(_symbol(layer, BAD_COLOUR if layer.geometryType() == GeometryType.POINT else _INK))


def style_highlighted(layer: QgsVectorLayer) -> None:
    layer.renderer().setSymbol(_symbol(layer, _NEW_COLOUR))


class _Rule(NamedTuple):
    label: str
    condition: str  # a QGIS expression
    symbol: QgsSymbol


def _colour_by(layer: QgsVectorLayer, field: str, colours: Mapping[str, str]) -> None:
    rules = []
    for value, colour in colours.items():
        rules.append(_Rule(value.capitalize(), f"\"{field}\" = '{value}'", _symbol(layer, colour)))
    _set_rules(layer, rules)


def _set_rules(layer: QgsVectorLayer, rules: list[_Rule]) -> None:
    root = QgsRuleBasedRenderer.Rule(None)
    for rule in rules:
        label = QCoreApplication.translate("ARSIM", rule.label)
        root.appendChild(QgsRuleBasedRenderer.Rule(rule.symbol, filterExp=rule.condition, label=label))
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
