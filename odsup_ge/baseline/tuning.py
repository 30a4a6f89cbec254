"""Every number that the forecast chose rather than derived, but for the floors of the metrics.

After a change to either, run the baseline studies in benchmarks/ again.
"""


class Tails:
    # Up to this many batches are left out of a metric's band, if they are this far off.
    ODD_ONE_IN, MOST_ODD, ODD_SPREADS, ODD_FLOORS = 10, 3, 6.0, 5.0
    FEWEST_VALUES = 8  # of one metric; a sparse column lacks some in some batches
    NOTABLE_SPREADS = 3.0  # a metric that is further out than this has moved
    # Student's t allows for a short history. Real tails are heavier than normal even in a long
    # one, so its degrees of freedom approach this. A floor is not estimated, and needs less.
    DEGREES, FLOOR_DEGREES = 30, 50
    # The largest of many things has an exponential tail, and so far out that matters: in a wide
    # table, or at a small alpha. No p-value is below this share times exp(-rate * spreads).
    HEAVY_SHARE, HEAVY_RATE = 0.005, 0.8
    LEAP_WIDENING = 1.5  # one wild value makes a leap, and heavy-tailed columns have them daily
    IID_FLOOR = 0.35  # IID columns have no slow swings, which is what much of a floor is for
    # Means, signs and mixes swing with the likeness of nearby rows, from none to complete.
    SWINGING_FLOOR = (0.4, 1.1)
    DUPLICATES_BY_LENGTH = 0.25  # on their floor, times the log of how much longer a batch is
    # A mean that drifts from batch to batch is about to leave its range. This times the
    # autocorrelation of the means is added to the factor on their spread.
    DRIFT = 1.0
    # Added to the floors of size and sign, by the spread of the means over that of the values,
    # and in full while the mean is within so many standard deviations of zero.
    FLOOR_BY_WANDER, NEAR_ZERO = ((1.0, 3.0), (0.0, 0.8)), 2.0
    SPREAD_BY_SIZE = 0.4  # of the gap in size, added to the floor of the spread
    LEAST_RELATIVE_CHANGE = 1e-9  # of a mean; less is rounding
    UNKNOWN_ERROR = 2.0  # over the root of the rows, for records of formats that kept no errors


class Iid:
    """A column counts as IID unless its past shows order. A wrong "no" costs only power."""

    FEWEST_BATCHES = 5
    ODD_ONE_IN, MOST_ODD = 15, 2
    # Of each test on the history. Order is easier to miss in a short one, so less must do there.
    LEVEL_BY_BATCHES = ((10, 30), (0.02, 0.002))
    ODD_BELOW = 0.01  # a p-value, times the number of batches
    LARGEST_SCORE, LARGEST_MINUS_LOG_P = 4.0, 7.0  # so that no one batch decides
    # Faint order shifts the z-scores of every batch. Up to this shift, it is allowed for: far out,
    # at about this z-score, a shift of d multiplies the normal tail by exp(z d).
    LARGEST_SHIFT, ALARMING_SCORE = 1.0, 4.5
    # Order that the past shows clearly also comes in spells, so beyond so many standard errors a
    # shift counts again, and for more.
    CLEAR_ERRORS, CLEAR_SCORE = 2.0, 9.0
    # Or it stretches them, so that minus the log of a p-value averages m, not 1. Near this value
    # of it, the tail is then exp(s - s / m) times too heavy.
    ALARMING_MINUS_LOG_P = 9.0
    SHARE = 0.5  # of the false-alarm rate, for the plain test on the IID columns
    # Fewer batches than this can miss order that spoils the plain test, so it gets less.
    TRUSTED_BATCHES = 30
    MOST_GAIN = 4  # by which the IID columns take over the shares of the others


class Accepting:
    BELOW = 0.1  # a p-value; what an accepted batch only just passes must not fail tomorrow
    REFERENCE_BATCHES = 100  # before the accepted one, which show the old normal


ODD_BELOW = 0.01  # the p-value at which a past batch is named as unlike the rest
GROUPS_SHARE = 0.8  # of the false-alarm rate; labels and untested columns have the rest
