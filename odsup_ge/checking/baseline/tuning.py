"""Every number that the baseline chose rather than derived, but for the floors in `measures`.

After a change to either, run the baseline studies in benchmarks/ again.
"""


class Keeping:
    FEWEST_BATCHES = 10
    WINDOW = 100
    RETIRED = 1000  # batches past the window that are still recognised, for backfills
    # With fewer rows that differ from the rest, two batches can be equal by chance.
    TELLING_ROWS = 10
    DECIMALS, MEAN_DIGITS = 3, 12


class Measuring:
    """These are part of what the stored numbers mean, so a change needs new keys."""

    STRETCHES, TENTH, SHORTEST = 40, 4, 2  # the last two in stretches
    FILLED = 0.25  # a tenth counts if it has this share of its due of the rows that apply
    LABELS = 32
    MANY_VALUES = 12  # with fewer, many rows share the greatest value as a matter of course
    RELATED_ROWS = 2000  # enough for a correlation to be known better than its floor
    CONSTANT_ROWS = 1000  # a constant column is measured on this many copies of its value


class Errors:
    """Standard errors times the root of the rows. The factors are for the search and the tenths."""

    SHARE, SIZE, SPREAD = 0.5, 1.0, 1.5
    CONTRAST, TENTH, JUMP = 2, 3, 4


class Tails:
    # Up to this many batches are left out of a number's usual range, if they are this far off.
    ODD_ONE_IN, MOST_ODD, ODD_SPREADS, ODD_FLOORS = 10, 3, 6.0, 5.0
    FEWEST_VALUES = 8  # of one number; a sparse column lacks some in some batches
    # Student's t allows for a short history. Real tails are heavier than normal even in a long
    # one, so its degrees of freedom approach this. A floor is not estimated, and needs less.
    DEGREES, FLOOR_DEGREES = 30, 50
    # The largest of many things has an exponential tail, and so far out that matters: in a wide
    # table, or at a small alpha. No p-value is below this share times exp(-rate * spreads).
    HEAVY_SHARE, HEAVY_RATE = 0.005, 0.8
    LEAP_WIDENING = 1.5  # one wild value makes a leap, and heavy-tailed columns have them daily
    CALM_FLOOR = 0.35  # IID columns have no slow swings, which is what much of a floor is for
    # Means, signs and mixes swing with the likeness of nearby rows, from none to complete.
    SWINGING_FLOOR = (0.4, 1.1)
    DUPLICATES_BY_LENGTH = 0.25  # on their floor, times the log of how much longer a batch is
    # A mean that drifts from batch to batch is about to leave its range. This times the
    # correlation of consecutive means is added to the factor on their spread.
    DRIFT = 1.0
    # Added to the floors of size and sign, by the spread of the means over that of the values,
    # and in full while the mean is within so many standard deviations of zero.
    FLOOR_BY_WANDER, NEAR_ZERO = ((1.0, 3.0), (0.0, 0.8)), 2.0
    SPREAD_BY_SIZE = 0.4  # of the gap in size, added to the floor of the spread
    LEAST_RELATIVE_CHANGE = 1e-9  # of a mean; less is rounding


class Calm:
    """A column is calm unless its past shows order. A wrong "no" costs only power."""

    FEWEST_BATCHES = 5
    ODD_ONE_IN, MOST_ODD = 15, 2
    # Of each test on the history. Order is easier to miss in a short one, so less must do there.
    LEVEL_BY_BATCHES = ((10, 30), (0.02, 0.002))
    ODD_BELOW = 0.01  # a p-value, times the number of batches
    LARGEST_SCORE, LARGEST_SURPRISE = 4.0, 7.0  # so that no one batch decides
    # Faint order shifts the z-scores of every batch. Up to this shift, it is allowed for: far out,
    # at about this z-score, a shift of d multiplies the normal tail by exp(z d).
    LARGEST_SHIFT, ALARMING_SCORE = 1.0, 4.5
    # Order that the past shows clearly also comes in spells, so beyond so many standard errors a
    # shift counts again, and for more.
    CLEAR_ERRORS, CLEAR_SCORE = 2.0, 9.0
    # Or it stretches them, so that minus the log of a p-value averages m, not 1. Near this value
    # of it, the tail is then exp(s - s / m) times too heavy.
    ALARMING_SURPRISE = 9.0
    SHARE = 0.5  # of the false-alarm rate, for the plain test on what is calm
    # Fewer batches than this can miss order that spoils the plain test, so it gets less.
    TRUSTED_BATCHES = 30
    MOST_GAIN = 4  # by which what is calm takes over the shares of what is not


class Grouping:
    SHARE = 0.8  # of the false-alarm rate; labels and untested columns have the rest


class Telling:
    MOST_SUBJECTS = 12  # that are examined; a fault in more has one cause
    NOTABLE_SPREADS = 3.0
    UNLIKE_LENGTH = 3  # times the longest or shortest past batch; beyond that there is a warning
    ZOOM_BLOCKS = 4  # a long batch is searched in blocks, and then again within so many
    OTHER_STEPS = 0.5  # of the told step, for more steps to be listed with it
    # A stretch with two ends is told if it explains this much more than a step, or leaves this
    # share of what a step leaves.
    BURST_GAIN, BURST_RESIDUE = 1.15, 0.6
    LEAST_GAIN = 10.0  # log-likelihood, for a change to be given a row
    # Accounts of a column compete by the share of a series' variance that they explain. These
    # stand in for that share, for a change throughout and for one that is placed without a series.
    UNPLACED, EXACT_PLACE = 0.15, 0.8
    NEAR_BEST = 0.85  # a likelier cause is told if it explains this share of what the best does
    LONG_RUN = 0.1  # of the rows
    SORTED = 0.03  # the share of steps that may go the other way in a sorted column
    COPIES_EXPLAIN = 2  # copied rows account for a rise in a column's ties of up to twice theirs


class Upkeep:
    ERRORS = 2.0  # over the root of the rows that tell; the true ones are not stored
    ODD_BELOW = 0.01  # the p-value at which a past batch is named
    ACCEPT_BELOW = 0.1  # so that what an accepted batch only just passes does not fail tomorrow
