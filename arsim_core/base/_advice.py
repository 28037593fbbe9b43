"""Advice: what a user can try after an error or a refusal."""

from __future__ import annotations

import re
from collections.abc import Mapping
from enum import Enum


class Advice(Enum):
    """A code for one piece of advice.

    The value is the default text, with a placeholder for each option that it names. Each interface fills in the names
    of its own controls, and leaves out any sentence about a control that it does not have. So no sentence may depend
    on an earlier sentence that names another control.
    """

    ACCEPT_LIKELY = "Check the best match. To keep it, marked as unconfirmed, use {accept_likely}."
    ADD_LAYERS = (
        "Add layers to {map} whose features are visible in the image. "
        "A raster of a similar date and season, given as {reference}, can also help."
    )
    ADD_CROSSING_FEATURES = (
        "The map's features all run in one direction, or they repeat. Add a layer to {map} whose features cross them."
    )
    ADD_BUILDINGS = "Add buildings to {map}: they help to distinguish a street from its pavements."
    USE_BETTER_MAP = "Use more accurate layers as {map}. You can also provide {rough_points}."
    FILL_GAPS = (
        "Add layers to {map} where it has few features, and remove outdated features. "
        "You can also provide {rough_points} in those parts of the image."
    )
    MASK_CHANGES = "Remove outdated layers from {map}. Use {mask} to exclude clouds and land that has changed."
    MASK_ONE_PART = (
        "If a part of the map is misplaced, remove that part from {map}. "
        "If the image has a seam, use {mask} to register one side of it at a time."
    )
    OMIT_MISPLACED_LAYER = "Check the CRS and the datum of these layers, and remove the misplaced one from {map}."
    CHECK_NODATA = "Check the image's nodata value. If you have set {mask}, check that it leaves enough of the image."
    CHECK_PICTURE = "Check that {picture} has polygons, and that they lie on the image as it is georeferenced now."
    WIDEN_RANGE = (
        "If the image is farther from its true position than the search reached, raise {max_shift} or {max_rotation}. "
        "To search a larger region at any rotation, set {search_area}."
    )
    NARROW_RANGE = "Lower {max_shift}: a narrower search accepts a weaker match. You can also provide {rough_points}."
    AVOID_REPETITION = (
        "Lower {max_shift} to less than the distance at which the pattern repeats. You can also provide {rough_points}."
    )
    SET_SEARCH_AREA = "If the image is far from its true position, set {search_area}."
    CHECK_SEARCH_AREA = "Check that the image is inside {search_area}. If you have set {ground_pixel}, check its value."
    NARROW_SEARCH_AREA = "Set {search_area} to a smaller area, which is faster and accepts a weaker match."
    CHOOSE_PLACE = "The report and the footprints show these locations. Set {search_area} around the right one."
    GIVE_GROUND_PIXEL = "Set {ground_pixel}, so that fewer scales have to be searched."
    CHECK_GROUND_PIXEL = "Check the value of {ground_pixel}."
    TRY_MIRROR = "If the image may be mirrored, turn on {mirror}."
    OMIT_MIRROR = "Turn off {mirror}."
    GIVE_POINTS = "You can also provide {rough_points}."
    GIVE_ELEVATION = "The residuals look like relief displacement. Provide {elevation} to correct it."
    CHECK_DATUMS = "Check the CRS of {elevation} and of {map}."
    USE_AUTOMATIC_MODEL = "Leave {model} automatic. To keep your model and accept its error, set {max_error}."
    RAISE_ERROR_LIMIT = "Raise {max_error}, or add layers to {map}."
    GIVE_REFERENCE = "Provide {map}, {reference} or {elevation}."
    SET_IMAGE_CRS = "Set the CRS in the image's file, for example with gdal_edit -a_srs."
    RAISE_TIME_LIMIT = "Raise {time_limit}."

    def worded(self, controls: Mapping[str, str], text: str = "") -> str:
        """Return the advice with the names in `controls`, without the sentences that name any other control.

        `text` replaces the default text, and has the same kind of placeholders.
        """
        sentences = re.split(r"(?<=\.) ", text or self.value)
        usable = (sentence for sentence in sentences if set(re.findall(r"{(\w+)}", sentence)) <= controls.keys())
        return " ".join(usable).format_map(controls)


ARGUMENT_NAMES = {
    **{name: f"`{name}`" for name in ["max_shift", "max_rotation", "ground_pixel", "mirror", "model", "picture"]},
    "search_area": "the `search_area` of `locate`",
    "accept_likely": "`fit` on the points of the first guess, and then `Registration.despite`",
    "map": "the map",
    "reference": "`reference`",
    "mask": "a mask",
    "rough_points": "approximate `points`",
    "elevation": "the image's `elevation`",
    "max_error": "`max_error_px`",
    "time_limit": "`time_limit`",
}
"""The names of the options for callers of the engine."""
