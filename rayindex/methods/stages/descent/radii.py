"""How long a descent's first step is, and how its trust radius may range. Lengths are in the unit cube."""

from typing import Final

FIRST_STEP: Final = 0.3  # of the start's neighbourhood, so that the first steps stay in its basin
LONGEST_FIRST_STEP: Final = 0.2  # keeps them there while there are too few trials to tell a neighbourhood by
# A fit has longer ones, since residuals stay linear much further than their squares stay quadratic.
FIT_FIRST_STEP: Final = 1.0  # of the start's neighbourhood
LONGEST_FIT_STEP: Final = 0.3  # a fit's longest first step
# From a record in the crowd that a stage leaves along a limit, whose neighbourhood is far smaller than its basin.
LEAST_FIRST_STEP: Final = 0.02
BLIND_FIRST_STEP: Final = 0.05  # from a start whose basin's size is unknown
POLISH_FIRST_STEP: Final = 0.01  # from a trial that is taken to be near its minimum

LARGEST_RADIUS: Final = 0.5  # reaches the whole box from its middle
ROUGH_RADIUS: Final = 0.1  # below it, a descent that cannot hope to take the record stops
ROUGH_RADIUS_BESIDE_CONSTRAINTS: Final = 0.005  # smaller, since there a short step may only mean a poor quadratic
EXACT_RADIUS: Final = 1e-5  # at a smooth minimum this gives the value to about ten digits
SMALLEST_RADIUS: Final = 1e-10  # differences of values are then mostly rounding
