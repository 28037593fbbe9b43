"""The search: it proposes where an image may be, and leaves the decision to the later steps.

`propose` goes through one table of `ATTEMPTS`, the cheapest first. Each attempt is one or more votes, in which pieces
of a reference vote on the shift, rotation and scale within a `SearchRange`. `Tries` counts the placements that were
searched, for the test against chance.

A range that is too wide for a vote gets a `Sweep`, which correlates the whole image with tiles of the reference and
gives `Location`s to vote around. It compares outlines first, and then areas. A `Territory` is the area in which it
searches for an image without georeferencing.
"""

from arsim_core.search._attempts import ATTEMPTS, Search
from arsim_core.search._meter import Status, duration_text, estimated_seconds
from arsim_core.search._plan import Plane, Poses
from arsim_core.search._propose import Proposal, propose
from arsim_core.search._range import SearchRange, Tries
from arsim_core.search._shortlist import SAME_PLACE, Location, around_location
from arsim_core.search._sweep import Sweep, cues_for
from arsim_core.search._territory import Site, Territory, references_of
from arsim_core.search._vote import Hypothesis
