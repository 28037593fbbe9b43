"""Every number that decides between accepting a registration and refusing it.

`python -m tests.benchmarks.acceptance` measures what true and false pairs reach in each check, and so the range in
which its limit must lie. Those marked empirical were read off the trials on real scenes instead.
"Level pixels" are those of the pyramid level on which a thing is measured.
"""

# The checks.

MOST_FALSE_ALARMS = 1e-5
"""How often chance may give as good a match in one search. Then 1,000 false pairs all fail, 99 times in 100."""

LEAST_LEAD = 4.0
"""In standard deviations, over the second peak. It is near 0 where the map repeats, or can slide along its lines."""

LEAST_HALF_PEAK = 3.0
"""In standard deviations, for each half of the map. Nothing is sought there, so chance gives this once in 100 times."""

MOST_ERROR = 2.5
"""In units: about a peak's width. A match that is less certain may have taken the wrong peaks."""

UNIT_IN_RESIDUALS = 1.5
"""That unit is a pixel of the finest level, or a coarser map's radial residual: so many standard deviations."""

# The score surface of the whole map, in level pixels.

PEAK_RADIUS = 1.5
"""The peak is the best of the nine scores around the placement."""

SIDELOBE_RADIUS = 4
"""Beyond it, the flanks of the peak itself have died away."""

SECOND_PEAK_RADIUS = 5
"""A pixel farther out, since a single score on a flank would pass for a second peak."""

SURFACE_RADIUS = 20
"""Gives some 1,600 false placements, and shows a pattern that repeats within this distance."""

SAME_PLACEMENT = 2.5
"""About a peak's width: solutions that lie closer together are one."""

# How far the search goes. These cost time or a result, and cannot let a false one pass.

LEAST_VOTE = 5.7
"""In standard deviations. The best of a million normal deviates is near 4.9, and above this once in 170 times."""

MOST_HYPOTHESES = 3
"""How many of one vote's hypotheses are refined, at most: the winner, and two to test it against."""

CLOSE_VOTE = 0.7
"""The share of the best vote that another needs to be refined too, even if the best one convinces."""

HOPELESS_AT_FIRST, HOPELESS = 4.5, 6
"""Standard deviations below which a candidate is given up, at its first level and later. About 8 are needed."""

LEAST_CLASS = 4
"""In standard deviations: a class that does not show reaches about 3, since its peak and its cues are chosen."""

LEAST_CLASS_STRENGTH = 0.6
"""Of the best level's: where the map shows less than this, the refinement goes no finer."""

LEADING_CLASS = 8
"""In standard deviations: what the map needs to lead on alone, where the terrain's shading ends."""

UNFADED_CLASS = 25
"""In standard deviations: a level that shows the map so clearly is not tested. The test needs about 18 (empirical)."""

CONVINCING = 1.2
"""A candidate that passes its checks by this factor ends the search."""

NEARLY_AS_CLEAR = 0.8
"""Peaks level off. So among the candidates with this share of the best one's margin, support decides."""

# Affine or warped. The gain is how many times better the non-rigid solution predicts held-out matches. A map's own
# errors buy a little of it, and a true warp much more. Where the two are close, the loser counts in the error.
# The gains, and the harmless uncertainty, are empirical.

WARP_LIKELY = 1.28
"""From this gain on, a warp is likelier than not."""

WARP_POSSIBLE = 1.1
"""From this gain on, each solution gets a second start from the other."""

CLEAR_LEAD = 2
"""In standard deviations, the usual level of significance: from this lead in the image on, any gain will do."""

WARP_RULED_OUT, AFFINE_RULED_OUT = 1.03, 2
"""Beyond these gains at half size, the solution that has lost is not tried at full size, which costs most."""

HARMLESS_WARP_UNCERTAINTY = 1.3
"""In level pixels: a possible warp is taken if it is fixed to half a peak's width, and is the same placement."""

# Which of a sweep's proposals are tried. These too cost time or a result, and cannot let a false one pass.

MOST_PROPOSALS = 3
"""Of each cue. Each costs some seconds."""

CLOSE_PROPOSAL = 0.6
"""The share of the best score that another needs to be tried too, even if the best one fits."""

OUTSTANDING = 1.5
"""A proposal that leads by this factor is tried at once. A false one seldom does, and only costs its trial."""

LEADING = 1.2
"""A part of the image is one try among many, so its best proposal must lead by this factor to be tried at all."""

PROMISING = 0.7
"""The share of its limits that the first vote around a proposal must reach. It sees what the sweep saw, and more."""
