"""Every number that decides between accepting a registration and refusing it.

Those marked *empirical* were set by trials on real scenes. They are not derived, nor calibrated to a rate of false
alarms. docs/accuracy.md gives the main margins. Move one only with those trials, and check it on a fresh seed.
"Level pixels" are those of the pyramid level on which a thing is measured.
"""

# The peak: the score of the whole map at each offset from a candidate's placement.

PEAK_RADIUS = 1.5
"""In level pixels: the peak is the best of the nine scores around the placement."""

SIDELOBE_RADIUS = 4
"""In level pixels: beyond it, the flanks of the peak itself have died away."""

SECOND_PEAK_RADIUS = 5
"""In level pixels: a pixel farther out, since a single score on a flank would pass for a second peak."""

SURFACE_RADIUS = 20
"""In level pixels: gives some 1,600 sidelobe scores, and shows a pattern that repeats within this distance."""

LEAST_PEAK = 8.0
"""Peak-to-sidelobe ratio, in standard deviations. Empirical: above what a mirrored map reaches after refinement."""

LEAST_HALF_PEAK = LEAST_PEAK / 2
"""The same for each half of the map. An even half would reach 1/√2 of the whole; this allows for an uneven one."""

MOST_SECOND_PEAK = 0.5
"""As a share of the peak. Empirical: with more, the map can slide along its lines, or by a period of its pattern."""

CONVINCING = 1.25
"""A peak that passes its three limits by this factor ends the search. Empirical."""

WORTH_A_SECOND_LOOK = 0.6
"""A peak that reaches this share of its limits, and does not convince, is measured again with polarity. Empirical."""

# Which hypotheses become candidates at all.

LEAST_VOTE = 5.7
"""In standard deviations. The best of a million normal deviates is near 4.9, and above this once in 170 times."""

MOST_HYPOTHESES = 3
"""How many of one vote's hypotheses are refined, at most: the winner, and two to test it against."""

CLOSE_VOTE = 0.7
"""The share of the best vote that another needs to be refined too, even if the best one convinces. Empirical."""

HOPELESS_AT_FIRST, HOPELESS = 4.5, 0.75 * LEAST_PEAK
"""Peak-to-sidelobe ratios below which a candidate is given up, at its first level and later. Empirical."""

LEAST_CLASS_STRENGTH = 0.6
"""Of the best level's: where the map shows less than this, the refinement goes no finer. Empirical."""

# Other placements.

SAME_PLACEMENT = 2.5
"""In level pixels, about a peak's width: solutions that lie closer together are one."""

NEARLY_AS_CLEAR = 0.8
"""Peaks level off. So among the candidates with this share of the best one's margin, support decides. Empirical."""

MOST_SECOND_SUPPORT = 0.8
"""What another placement, unless hopeless, may have of this one's support. Empirical."""

# Affine or warped. The gain is the non-rigid solution's cross-validated support over the affine one's. Freedom alone
# buys a little of it, and a true warp much more. All of these are empirical.

WARP_PROVED = 1.33
"""From this gain on, the image is warped."""

WARP_POSSIBLE = 1.1
"""From this gain up to the one above, it may be. The two solutions must then agree."""

WARP_POSSIBLE_IF_UNCONVINCING = 0.95
"""The same where the peak does not convince, since a weak match can hide a warp."""

WARP_HINTED = 1.04
"""From this gain on, they must at least agree where there are no points, since a warp may have hidden those."""

WARP_RULED_OUT, AFFINE_RULED_OUT = 1.03, 2
"""Beyond these gains at half size, the solution that has lost is not tried at full size, which costs most."""

HARMLESS_WARP_UNCERTAINTY = 0.6
"""In level pixels: a possible warp is taken if it is fixed this well, and is the same placement as the affine one."""

STRONG_POINT = 2.5
"""In standard deviations. Only such points count as fixing a possible warp: a warp can seek out chance peaks."""

# The two limits on distances. Their unit is a pixel of the finest level, or more where the map is coarser than that.

UNIT_IN_RESIDUALS = 1.5
"""That unit is at least so many robust standard deviations of the points' residuals. Empirical."""

MOST_DISAGREEMENT = 3.2
"""Between the affine and the non-rigid solution, as an RMS. Empirical, and fitted to the trials in hand."""

MOST_UNCERTAINTY = 1.5
"""Of the fit near the map's objects, as an RMS. Empirical: beyond it, a spline is mostly extrapolating."""

LEAST_CLASS = 5
