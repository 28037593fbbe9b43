"""Actions for when a result is loaded into the project: styling it, and putting a raster below the map."""

from __future__ import annotations

from collections.abc import Callable, Collection

from qgis.core import (
    QgsLayerTreeLayer,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsVectorLayer,
)

# References that keep the post-processors alive. QGIS keeps only their C++ objects, and not their Python objects.
_finishers: list[_Finisher] = []


def on_loading(details: QgsProcessingContext.LayerDetails, finish: Callable[[QgsMapLayer], None]) -> None:
    """Arrange for `finish` to be called with an output layer after Processing has added it to the project."""
    _finishers.append(_Finisher(finish))
    details.setPostProcessor(_finishers[-1])


def put_under_map(layer: QgsMapLayer, map_ids: Collection[str], image_id: str, *, replaces_image: bool) -> None:
    """Move a layer directly below the lowest map layer in the layer tree.

    If none of `map_ids` is in the project, the vector layers above the input image count as the map. With
    `replaces_image`, the input image is hidden if it would cover the new layer.
    """
    root = layer.project().layerTreeRoot() if layer.project() else None
    own = root.findLayer(layer.id()) if root else None
    if root is None or own is None:
        return
    nodes = [node for node in root.findLayers() if node.layerId() != layer.id()]  # from the top
    ids = [node.layerId() for node in nodes]
    image = ids.index(image_id) if image_id in ids else len(nodes)
    of_map = [index for index, key in enumerate(ids) if key in map_ids]
    of_map = of_map or [index for index in range(image) if isinstance(nodes[index].layer(), QgsVectorLayer)]
    if not of_map:
        return
    lowest = nodes[of_map[-1]]
    lowest.parent().insertChildNode(_position(lowest) + 1, own.clone())
    own.parent().removeChildNode(own)
    if replaces_image and image < of_map[-1]:
        nodes[image].setItemVisibilityChecked(False)


def _position(node: QgsLayerTreeLayer) -> int:
    return int(node.parent().children().index(node))


class _Finisher(QgsProcessingLayerPostProcessorInterface):
    """A Processing post-processor that calls a function with the loaded layer."""

    def __init__(self, finish: Callable[[QgsMapLayer], None]) -> None:
        super().__init__()
        self._finish = finish

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        self._finish(layer)
        layer.triggerRepaint()
