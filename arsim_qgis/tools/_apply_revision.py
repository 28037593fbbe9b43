"""The tool that writes a revised copy of a layer, from the changes that 'Revise map' has found."""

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
        "Writes a copy of a layer in which the features that 'Revise map' found missing are removed, and the new ones "
        "are added. Existing attributes are kept, and new features have empty attributes. Where a new line meets an "
        "existing one, that line is split and both share a vertex.\n\n"
        "A change is applied if its field accepted says yes, and never if it says no. Use Raster > ARSIM > Review "
        "Changes to fill in that field. An undecided change is applied if its confidence is high enough."
    )

    def declare(self) -> Declarations:
        undecided = "An undecided change is applied if its confidence is at least this value."
        return [
            p.outlined_layer("LAYER", "Layer to revise", "One of the map's layers, or a copy. It is not changed."),
            p.outlined_layer("CHANGES", "Changes", "An output of 'Revise map'. Changes to other layers are ignored."),
            p.number("MIN_CONFIDENCE", "Minimum confidence", undecided, default=0.8, most=1),
            p.flag("ONLY_ACCEPTED", "Apply only accepted changes", "Leave out all undecided changes."),
            p.vector_output("OUTPUT", "Revised copy", "The layer with the changes applied, in its own CRS."),
            QgsProcessingOutputNumber("REMOVED", tr("Number of line sections or areas removed")),
            QgsProcessingOutputNumber("ADDED", tr("Number of lines or areas added")),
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
            feedback.warn(f"The layer already has {edits.present} of the new features. They were not added again.")
        output = job.outputs.write_features("OUTPUT", features)
        return {"OUTPUT": output, "REMOVED": edits.removed, "ADDED": edits.added}


def _check(job: Job, count: int) -> None:
    from arsim_core import ArsimError

    (layer,), (changes,) = job.inputs.references["LAYER"], job.inputs.references["CHANGES"]
    if layer.source == changes.source:
        raise ArsimError(f"{changes.name} holds the changes. Choose a layer of the map as the layer to revise.")
    if not count:
        raise ArsimError(f"The layer {changes.name} has no lines or polygons, so it holds no changes.")
