"""How results look when they arrive in the project."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qgis.core import (
    QgsArrowSymbolLayer,
    QgsFillSymbol,
    QgsGeometryGeneratorSymbolLayer,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsProcessingLayerPostProcessorInterface,
    QgsRuleBasedRenderer,
)

from arsim_qgis import _compat
from arsim_qgis._algorithms.base import tr

Style = Callable[[Any], None]

GOOD, BAD, FAINT, NEW = "#00b894", "#e63946", "#a0a0a0", "#ffb703"

_waiting: list[Any] = []  # QGIS keeps only the C++ half of a post-processor alive


class _Styler(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, style: Style) -> None:
        super().__init__()
        self._style = style

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        self._style(layer)
        layer.triggerRepaint()


def apply_on_loading(details: Any, style: Style) -> None:
    _waiting.append(_Styler(style))
    details.setPostProcessor(_waiting[-1])


def like(renderer: Any) -> Style:
    """A raster in the style of another."""

    def style(layer: Any) -> None:
        if renderer and layer.renderer():
            own = renderer.clone()
            own.setAlphaBand(layer.renderer().alphaBand())  # which keeps the empty corners clear
            layer.setRenderer(own)

    return style


def control_points(layer: Any) -> None:
    """Arrows run from where the header had a point to where it belongs."""
    used = _symbol(layer, GOOD)
    arrow = QgsGeometryGeneratorSymbolLayer.create(
        {"geometryModifier": 'make_line(make_point($x - "move_x", $y - "move_y"), $geometry)', "SymbolType": "Line"}
    )
    arrow.setSubSymbol(_arrow())
    used.insertSymbolLayer(0, arrow)
    cross = QgsMarkerSymbol.createSimple(
        {"name": "cross2", "size": "1.6", "outline_color": BAD, "outline_width": "0.3"}
    )
    _set_rules(layer, [("Used", '"used"', used), ("Rejected", 'NOT "used"', cross)])


def by_status(layer: Any) -> None:
    colours = {"confirmed": GOOD, "missing": BAD, "hidden": FAINT, "new": NEW}
    _set_rules(layer, [(s.title(), f"\"status\" = '{s}'", _symbol(layer, colour)) for s, colour in colours.items()])


def by_verdict(layer: Any) -> None:
    colours = {"verified": GOOD, "rejected": BAD, "not found": FAINT}
    _set_rules(
        layer, [(v.capitalize(), f"\"verdict\" = '{v}'", _symbol(layer, colour)) for v, colour in colours.items()]
    )


def highlighted(layer: Any) -> None:
    layer.renderer().setSymbol(_symbol(layer, NEW))


def _arrow() -> Any:
    sizes = {"arrow_width": "0.25", "arrow_start_width": "0.25", "head_length": "1.6", "head_thickness": "0.7"}
    arrow = QgsArrowSymbolLayer.create({**sizes, "is_curved": "0"})
    arrow.setSubSymbol(QgsFillSymbol.createSimple({"color": "white", "outline_style": "no"}))
    # A symbol that is made from a list of layers does not own them in QGIS 3.22, and crashes later.
    line = QgsLineSymbol.createSimple({})
    line.changeSymbolLayer(0, arrow)
    return line


def _symbol(layer: Any, colour: str) -> Any:
    if layer.geometryType() == _compat.POINT:
        return QgsMarkerSymbol.createSimple({"color": colour, "size": "1.8", "outline_color": "white"})
    if layer.geometryType() == _compat.LINE:
        return QgsLineSymbol.createSimple({"color": colour, "width": "0.6"})
    return QgsFillSymbol.createSimple({"style": "no", "outline_color": colour, "outline_width": "0.35"})


def _set_rules(layer: Any, rules: list[tuple[str, str, Any]]) -> None:
    root = QgsRuleBasedRenderer.Rule(None)
    for label, condition, symbol in rules:
        root.appendChild(QgsRuleBasedRenderer.Rule(symbol, 0, 0, condition, tr(label)))
    layer.setRenderer(QgsRuleBasedRenderer(root))
