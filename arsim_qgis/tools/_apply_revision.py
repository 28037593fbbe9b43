"""A revised copy of a layer, from the changes that Revise map has found."""

from __future__ import annotations

from qgis.core import QgsProcessingOutputNumber

import arsim_qgis.tools._parameters as p
from arsim_qgis.tools._algorithm import Algorithm, Declarations, Job, Results
from arsim_qgis.tools._resources import tr


class ApplyRevision(Algorithm):
    ID = "applyrevision"
    TITLE = "Apply revision"
    GROUP = "lines"
    TAGS = "update map, accept changes, new roads, demolished, buildings, node, junctions"
    HELP = (
        "Writes a copy of a layer without what 'Revise map' found missing, and with what it found new. Attributes are "
        "kept, and those of new objects are empty. Lines are split where a new one meets them, and share a vertex "
        "there.\n\n"
        "A change with yes in its field accepted is applied, and one with no never is. Raster > ARSIM > Review Changes "
        "fills in that field. An undecided change is applied if its confidence is high enough."
    )

    def declare(self) -> Declarations:
        undecided = "An undecided change is applied if its confidence is at least this."
        return [
            p.outlined_layer("LAYER", "Layer to revise", "One of the map's layers, or a copy. It is not changed."),
            p.outlined_layer("CHANGES", "Changes", "An output of 'Revise map'. Those of other layers are ignored."),
            p.number("MIN_CONFIDENCE", "Least confidence", undecided, default=0.8, most=1),
            p.flag("ONLY_ACCEPTED", "Only the accepted changes", "No undecided change is applied."),
            p.vector_output("OUTPUT", "Revised copy", "In the layer's own CRS."),
            QgsProcessingOutputNumber("REMOVED", tr("Stretches or areas removed")),
            QgsProcessingOutputNumber("ADDED", tr("Lines or areas added")),
        ]

    def execute(self, job: Job) -> Results:
        from arsim_qgis.layers import read_changes, revised_features

        (layer,), (changes,), feedback = job.inputs.map_layers("LAYER"), job.inputs.map_layers("CHANGES"), job.feedback
        rows = read_changes(changes, layer.fields.names(), poll=feedback.poll)
        _check(job, len(rows.changes))
        is_chosen = rows.is_decided(True)
        if not job.values.flag("ONLY_ACCEPTED"):
            is_chosen |= rows.is_decided(None) & (rows.changes.confidence >= job.values.number("MIN_CONFIDENCE"))
        is_chosen &= rows.is_edit
        features, edits = revised_features(layer, rows, is_chosen, job.inputs.transform_context, poll=feedback.poll)

        is_left = rows.is_edit & ~is_chosen & (rows.changes.layer == edits.layer)
        rejected, undecided = ((is_left & rows.is_decided(decision)).sum() for decision in (False, None))
        feedback.log(f"Changes of {edits.layer}: {edits.removed} removed, {edits.added} added.")
        feedback.log(f"Not applied: {rejected} rejected, {undecided} undecided.")
        if edits.present:
            feedback.warn(f"The layer has {edits.present} of the new objects already. They were not added again.")
        output = job.outputs.write_features("OUTPUT", features)
        return {"OUTPUT": output, "REMOVED": edits.removed, "ADDED": edits.added}


def _check(job: Job, count: int) -> None:
    from arsim_core import ArsimError

    (layer,), (changes,) = job.inputs.references["LAYER"], job.inputs.references["CHANGES"]
    if layer.source == changes.source:
        raise ArsimError(f"{changes.name} holds the changes. As the layer to revise, choose one of the map's.")
    if not count:
        raise ArsimError(f"The layer {changes.name} has no lines or polygons, so it holds no changes.")
