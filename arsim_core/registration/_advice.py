"""What to try after a refusal, for each cause. A name in quotes is the label of a field in the tools and the panel."""

from __future__ import annotations

from typing import NamedTuple


class Remedies(NamedTuple):
    """For a match that may be chance. They depend on the kind of search."""

    for_no_match: str
    for_a_faint_match: str


NEARBY = Remedies(
    "If the image lies farther off than was searched, raise 'Largest shift' or 'Largest rotation', or draw a 'Search "
    "area'. Otherwise add 'Map layers' that show in the image.",
    "The map shows only faintly. Add 'Map layers' that show in the image, or narrow the search: lower 'Largest shift', "
    "or give 'Rough points'.",
)
WIDE = Remedies(
    "Check that the image lies in the 'Search area', and check the 'Ground pixel'. Otherwise add 'Map layers' that "
    "show in the image, tick 'Also search for the mirror image', or give 'Rough points'.",
    "The map shows only faintly. Draw a smaller 'Search area', which lets a fainter match pass, or add 'Map layers'.",
)

FAR_OFF = "If the image lies far off, draw a 'Search area'."
IT_SLIDES = "The map's objects run one way, or repeat. Add 'Map layers' with objects that cross them."
A_PART_MATCHES = (
    "Only a part of the map matches. Cover clouds and changed land with a 'Mask', or take outdated layers out of 'Map "
    "layers'."
)
WRONG_LINES = "Add buildings to 'Map layers': they tell a street from its pavements."
TWO_PLACEMENTS = "Lower 'Largest shift' to less than the distance at which the pattern repeats, or give 'Rough points'."
TWO_PLACES = "Draw a 'Search area' around the right one; the report and the footprints show them."
OPEN_WARP = "Add 'Map layers' or 'Rough points' where the map has few objects, and leave out outdated features."
ROUGH_MAP = "Choose more exact 'Map layers', or give 'Rough points'."
HILLS = "Give an 'Elevation model'."
OTHER_DATUM = "Check the CRS of the 'Elevation model' and of the 'Map layers'."
STIFF_MODEL = "Set 'Model' to Automatic, or give the 'Largest error to accept'."
POINTS_DISAGREE = "Your points draw the image away from the map's match. Check the 'Rough points', or give fewer."
ABOVE_THE_LIMIT = "Raise 'Largest error to accept', or add 'Map layers'."
