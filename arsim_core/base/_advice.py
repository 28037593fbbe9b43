"""Advice: what a user can try after an error or a refusal."""

from __future__ import annotations

from collections.abc import Mapping
from enum import Enum


class Advice(Enum):
    """A code for one piece of advice.

    Its value is a sentence with a placeholder for each option that it names. Each interface fills in the names of its
    own controls, or words the advice anew.
    """

    ADD_LAYERS = "Add layers to {map} whose features are visible in the image."
    ADD_CROSSING_FEATURES = (
        "The map's features all run in one direction, or they repeat. Add a layer to {map} whose features cross them."
    )
    ADD_BUILDINGS = "Add buildings to {map}: they help to distinguish a street from its pavements."
    USE_BETTER_MAP = "Give more accurate layers as {map}, or give {rough_points}."
    FILL_GAPS = "Add layers to {map}, or give {rough_points}, where the map has few features. Remove outdated features."
    MASK_CHANGES = "Cover clouds and changed land with {mask}, or remove outdated layers from {map}."
    CHECK_NODATA = "Check the image's nodata value, and {mask}."
    WIDEN_RANGE = (
        "If the image is farther from its true position than the search reached, raise {max_shift} or {max_rotation}, "
        "or set {search_area}."
    )
    NARROW_RANGE = "A narrower search accepts a fainter match: lower {max_shift}, or give {rough_points}."
    AVOID_REPETITION = (
        "Lower {max_shift} to less than the distance at which the pattern repeats, or give {rough_points}."
    )
    SET_SEARCH_AREA = "If the image is far from its true position, set {search_area}."
    CHECK_SEARCH_AREA = "Check that the image is inside {search_area}, and check {ground_pixel}."
    NARROW_SEARCH_AREA = "Set {search_area} to a smaller area. This is faster, and it accepts a fainter match."
    CHOOSE_PLACE = "The report and the footprints show these places. Set {search_area} around the right one."
    GIVE_GROUND_PIXEL = "Give {ground_pixel}."
    CHECK_GROUND_PIXEL = "Check {ground_pixel}."
    TRY_MIRROR = "If the image may be mirrored, turn on {mirror}."
    OMIT_MIRROR = "Turn off {mirror}."
    GIVE_POINTS = "You can also give {rough_points}."
    CHECK_POINTS = "Your control points pull the image away from the match. Check {rough_points}, or give fewer."
    GIVE_ELEVATION = "The residuals look like displacement by hills. Give {elevation}."
    CHECK_DATUMS = "Check the CRS of {elevation} and of {map}."
    USE_AUTOMATIC_MODEL = "Set {model} to {auto}, or give {max_error}."
    RAISE_ERROR_LIMIT = "Raise {max_error}, or add layers to {map}."

    def worded(self, controls: Mapping[str, str]) -> str:
        """Return the sentence, with these names of the controls in its placeholders."""
        return self.value.format_map(controls)


ARGUMENT_NAMES = {
    **{name: f"`{name}`" for name in ["max_shift", "max_rotation", "search_area", "ground_pixel", "mirror", "model"]},
    "map": "the map",
    "mask": "a mask",
    "rough_points": "approximate `points`",
    "elevation": "an elevation model",
    "max_error": "`max_error_px`",
    "auto": '"auto"',
}
"""The names of the options for callers of the engine."""
