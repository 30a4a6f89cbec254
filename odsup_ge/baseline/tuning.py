"""Every number that the forecast chose rather than derived, but for the metrics' weights.

None of them describes a feed: how much each metric varies is learned from its own past. After a
change to one, run the baseline studies in benchmarks/ again.
"""


class Seasons:
    LEAST_LAG = 7  # batches over which growth is seen
    LEAST_MOVEMENT = 2.0  # times the change that noise alone brings
    BLOCK = 14  # batches at least, whose median is the level against which the calendar is seen
    WINSOR = 3.0  # robust standard deviations
    UNSURE = 3.0  # times the sampling error of another value, as when a batch has late rows
    ONCE = 0.4  # of the effect of a kind of period that was seen once, as the error of the next
    CHANCE = 2.0  # standard errors of an F ratio


class Smoothing:
    CONSTANTS = (0.02, 0.15, 0.4, 0.9)  # from a steady level to one that wanders freely
    PENALTY = 6.0  # on twice the log-likelihood, for any but the first
    CHOOSING_BATCHES = 200
    FAR = 6.0  # ordinary steps
    NEW_LEVEL_AFTER = 8  # far values in a row; a quarter of 30 batches may be bad


class Forecasting:
    FEWEST_VALUES = 8  # of one metric; a sparse column lacks some in some batches
    # A batch without a time is taken to lie so many periods ahead, and may have grown for so many.
    UNKNOWN_HORIZON, UNKNOWN_GROWTH = 3, 10
    WANDERING = 2.0  # sampling errors; a level's error beyond this is its own wandering
    # A clock's error is at least this share of the period, so it must shift by about a twelfth.
    # An export's stamp can keep to the minute for weeks, and still be an hour late one day.
    CLOCK_ERROR = 0.02
    MOST_LIKENESS = 0.9  # of nearby rows, for the effective sample size; at 1 no row would count
    # The relative errors of calendar effects and of growth. Growth may stop at any time.
    EFFECT_DOUBT, GROWTH_DOUBT = 0.1, 0.5
    # A short batch may count as so many rows, if its past is that steady. The steps of n batches
    # are trusted to within a factor of one plus the second over the root of n.
    STEADY_ROWS, STEADY_DOUBT = 100, 8.0


class Following:
    PERIODS = 24  # from one fit to the next, or a day if that is less
    FEWEST_FITTED = 168  # batches, which are a week of hours; a shorter past is fitted every time


class Tails:
    # Up to this share of the errors are of bad batches, if they are this many times the next
    # largest error, and this many times an ordinary one, which is so many robust deviations.
    MOST_BAD, GAP, ORDINARY = 0.25, 3.0, 2.0
    SPIKE = 2.0  # ordinary errors; beyond it, a metric whose spikes are bad needs no gap
    NOTABLE = 3.0  # typical errors; a metric that is further out than this has moved
    # Student's t allows for a short history. Real tails are heavier than normal even in a long
    # one, so its degrees of freedom approach this. A sampling error is not estimated.
    DEGREES, FLOOR_DEGREES = 30, 30
    PARETO = 6.0  # the index of the tail beyond the largest past error
    LARGEST_ONE_IN = 4  # of the past values, from which a tail's index is learned
    LIGHTEST = 0.1  # of the indices that are learned; whole numbers tie, and would give zero
    MOST_RECORDS = 100  # batches; a feed changes, so a longer past makes no record rarer


class Gross:
    BLANK_ERROR = 0.25  # at most, as for four rows
    FACTOR, BEYOND_RECORD = 20, 1.5  # of a size; in logs, times its largest past error


class Counting:
    MOST_ROWS = 250  # beyond which a normal approximation does as well
    FEWEST_ROWS = 0.5  # that are expected, even of a period that has always been empty
    ODD_ROWS = 0.002  # the share that may be unlike all past rows, even in a good feed


class Grouping:
    # A mean is compared in logs beyond so many steps of a steady group from zero.
    LINEAR_STEPS, STEADY_GROUP = 1.5, 0.1  # the second is a quantile
    UNLIKE = 2.0  # the factor between the levels of groups, from which logs suit a column
    ONE_ROW_ERROR = 0.1  # in logs, for a summary's value, which has no spread to give it one
    SHARED_ERROR = 0.05  # the same, for the factor that all the rows of a summary share
    STRATA = 3  # by size, each with a worst group of its own
    PARETO = 5.0  # the index of the tail beyond the worst group of all past batches
    NEIGHBOURS = 3  # on each side by size, whose errors a group's are no smaller than
    FEWEST_SHARING = 3  # groups, among which a change of all can be told from that of one
    LARGER = 8  # times the size of any group that was ever absent, to be sure to come


class Labelling:
    COMMON = 0.02  # the least mean share of a label that is held to its own
    # A column gets new labels if so many times one arrived, stayed for so many batches, and
    # reached this share.
    ARRIVALS, STAY, TAKEOVER = 2, 3, 0.2
    # A label that comes now and then may hold so much of a batch, and all such labels so much.
    MOST_VISITING, MOST_EXCUSED = 0.45, 0.7
    MOSTLY, SETTLED = 2 / 3, 8  # it stays, if it is in this share of batches or the latest so many
    ABSENCES, MOST_ABSENT = 0.1, 1 / 3  # of the batches, to make them usual; and of a batch's rows
    SURE_ROWS = 8  # of a label that are expected, so that to lack half of them is hardly chance


class Calendar:
    MOST = 0.9  # of a calendar column's rows have one value, and so many batches have the right one
    LATEST = 7  # batches, in most of which the first must hold
    NEAR_DAYS = 45  # before or after the latest batch, within which one without a time lies


class Iid:
    """A column counts as IID unless its past shows order. A wrong "no" costs only power."""

    FEWEST_BATCHES = 5
    ODD_ONE_IN = 15  # batches may be odd
    LEVEL = 0.002  # of each test on the history
    ODD_BELOW = 0.01  # a p-value, times the number of batches
    LARGEST_SCORE = 4.0  # so that no one batch decides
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


class Drifting:
    SUSPECT_BELOW = 0.2  # the ODSup test's p-value for a series, corrected for all of them
    NAMED_BELOW = 0.02  # that of the fitted ramp, corrected likewise
    TRIES = 10  # that the search for a ramp's two ends counts as
    LEAST_CHANGE = 0.02  # of a size, or in standard deviations; any less is of no use to anyone
    MOST_BLOCKS = 100  # into which a long series is averaged
    SPIKE_WINDOW, SPIKE = 7, 4.0  # batches, and robust standard deviations from their median
    GRADUAL = 6.0  # on twice the log-likelihood, by which a ramp must beat a step
    MOST_STEPS = 4  # at rejected batches, that are set aside in one series


class Accepting:
    BELOW = 0.1  # a p-value; what an accepted batch only just passes must not fail tomorrow
    REFERENCE_BATCHES = 100  # before the accepted one, which show the old normal


ODD_ONE_IN, MOST_ODD = 10, 3  # batches whose columns may differ without making that expected
RARE_ROWS = 9  # a key that so many rows have on average is absent from one batch in 8,000
ORDINARY_FACTOR = 5  # up to which a holiday may move a level; more is taken for other units
ODD_BELOW = 0.001  # the p-value at which a past batch is named as unlike the rest
RECORDS_SHARE = 0.5  # of what the metrics have of the false-alarm rate, for extreme values
# What `by` adds to that rate, since the whole batch keeps all of it. Groups that have an order
# spend the second of these against the extremes of all groups, and the rest on their own pasts.
GROUPS_SHARE, EXTREMES_SHARE = 0.5, 0.25
