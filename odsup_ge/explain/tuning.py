"""The numbers by which findings are chosen, named and placed, by subject.

They never change the batch's p-value. They were tuned on the scenarios in benchmarks/. A *gain* is
a log-likelihood over "nothing is wrong": the accounts of one fault compete by it.
"""

from collections.abc import Mapping

from odsup_ge.engine.aspects import Aspect


class Telling:
    """A few findings, each convincing alone, so that the reader is not sent after noise."""

    EXPLAIN_BELOW = 0.1  # a larger p-value has nothing to explain, unless alpha is larger still
    MOST_FINDINGS = 6
    MOST_COLUMNS_EXAMINED, MOST_FEATURES_EXAMINED = 48, 4  # the strongest; each costs a search
    SURE = 1e-100  # smaller p-values differ by which bound was used, not by the evidence
    SAME_LAG = 0.02  # columns whose lags differ by less than this share are told together


class Crowd:
    """When the columns together say much more than any one, they are told as one finding.

    The more that one column says by itself, the more they must say to overrule it.
    """

    UNMISTAKABLE = 1e-6  # a column with a larger p-value is overruled by one...
    TIMES_SMALLER = 30  # ...this many times smaller;
    POWER = 2.5  # an unmistakable one, by its p-value to this power;
    NEVER_BELOW = 1e-15  # and one below this, never.
    FALSE_DISCOVERY_RATE = 0.03  # among the columns that are named


class Copies:
    """Copied rows disturb every view a little, and rows with few values repeat by themselves."""

    TIMES_EXPECTED = 4  # with fewer repeats than this, they may be only a drift of few values
    OTHER_EFFECT = 2  # times the share of copies: a fault this large does not come from them
    ECHO_COVERS = 0.9  # of all repeats, for a replay to win when both p-values are at the floor
    DISCRETE_SHARE = 0.02  # of rows equal to the last by chance: sorting then explains repeats
    TIES_GAIN = 8  # times the copies' gain, for them to be called a change of rounding
    SLOW_SERIES = 1.5  # times the share of repeats: so smooth a series repeats once it is rounded


class Stuck:
    """A long run is a stuck value only if it is most of what is wrong with its column."""

    SHARE_OF_CHANGE = 0.6  # of the step or burst that it lies in
    SHARE_OF_REPEATS = 0.25  # of adjacent repeats beyond chance; less makes it one of many runs
    SHARE_OF_GAIN = 0.5  # of the best other account, since it also moves the level or the spread
    SLACK = 2  # rows


class Sorted:
    """Sorted rows seldom go against their direction. Nor does a sawtooth, but it has no trend."""

    SHARE_AGAINST = 0.02
    STEP_EXPLAINS = 0.4
    GROUP_EXPLAINS = 0.9  # of a category's indicator, by one stretch of rows
    FEATURES_TRIED = 2


class Preference:
    """A change of level also moves the spread, the shape and the ties, so those must fit better."""

    DISCOUNTS: Mapping[Aspect | None, float] = {
        Aspect.SPREAD: 0.15,
        Aspect.SHAPE: 0.1,
        Aspect.TIES: 0.7,
        Aspect.VALUE: 0.7,
    }


class Penalty:
    """The gain that an account must pay for the places, lags or bands that it could have chosen."""

    DRIFT, STEP, BURST = 0.0, 1.5, 8.0
    PER_FEATURE = 0.5
    LAG_ONE, SINGLE_LAG, BAND = 2, 3, 4


class Rivalry:
    """A step makes neighbours alike, and dependence makes a series wander. Which is the cause?"""

    # A step or burst makes neighbours alike by just the share of variance that it explains.
    EXPLAINS_LAG_ONE = 0.8
    # Otherwise it needs evidence of its own: in a band this wide, a contrast or the burst scan,
    # a p-value near the view's least, or small in itself.
    WIDE_BLOCK, NEAR_LEAST, SMALL = 8, 100, 1e-6
    # Any step or drift shows in the widest bands too, so they must do better to be the cause.
    WIDEST_SHARE, WIDEST_DISCOUNT = 1 / 32, 0.7
    CLEAR_LAG_ONE = 1e-4  # lag 1 is the plainest thing to report whenever it is clearly there
    LAG_ONE_SHARE = 0.6  # of a longer lag's correlation; with more, that lag is only its tail
    STRONG_CYCLE = 0.3  # it also repeats at its period, but is still called a cycle


class Shaping:
    """Shapes are fitted on a grid. Reading rows costs more, so only promising ones are refined."""

    MOST_EXPLAINED = 0.95  # beyond this every shape fits, and the simplest should win
    BURST_CUTS, BURST_ROUNDS = 100, 3
    PROMISING_SHARE_OF_LAG_ONE, SHORT_ONE_IN = 0.2, 100
    PROMISING_BURST = 0.5  # of what the grid's best shape explains
    MOST_ZOOM_CHUNKS = 64
    SLACK_ROWS = 12  # how far off a shift of one standard deviation may be placed, beyond the grid
    TWO_VALUES_TOLERANCE = 0.001


class Drawing:
    """A result stores a few hundred numbers to draw, so it shows block means or a close-up."""

    NULL_BAND = 2.58  # 99% of normal scores lie within it
    LEAST_Z = -37  # the normal score of the least p-value, mirrored
    MOST_TRACES, MOST_NAMES, TRACE_POINTS, ROWS_PER_POINT = 3, 4, 100, 4
    Z_DECIMALS, TRACE_DECIMALS = 2, 3
    # A close-up is for a lag that fits into it a few times, or for a short stretch with its run-up.
    LONGEST_LAG = TRACE_POINTS / 3
    LONGEST_STRETCH, STRETCH_ONE_IN, RUN_UP = TRACE_POINTS / 2, 20, TRACE_POINTS // 4
    LEAST_DEVIATION = 0.4  # a series that moves less in a close-up is slow, and is shown whole
