"""The numbers by which findings are chosen, named and placed, by subject.

They change a p-value only through the kind that a rule names. They were tuned on the scenarios in
benchmarks/. An *llr* is a log-likelihood ratio against "nothing changes".
"""

from typing import ClassVar, NamedTuple

from odsup_ge.metrics.metric import Topic


class Selecting:
    """A few findings, each convincing alone, so that the reader is not sent after noise."""

    MOST_FINDINGS = 6
    # The strongest columns of the plain test, those of a baseline, and a column's features. Each
    # costs a search.
    MOST_COLUMNS, MOST_SUSPECTS, MOST_FEATURES = 48, 12, 4
    # A change of level also moves the spread, the distribution and the ties, so their llr counts
    # for less: in the search, and in the table of effects.
    DISCOUNTS: ClassVar = {Topic.SPREAD: 0.6, Topic.DISTRIBUTION: 0.2, Topic.TIES: 0.7}
    FAINT_DISCOUNTS: ClassVar = {Topic.SPREAD: 0.15, Topic.DISTRIBUTION: 0.1, Topic.TIES: 0.7}
    COARSE = 0.7  # the discount for a drift, and for a series searched only for gross changes
    # A second change in a column needs this share of the first one's llr, or so many times it if
    # their topic is the same.
    BESIDE, TWIN = 0.3, 3
    FEW_CHANGES = 3  # a series with more ranks by the llr of so many
    FAINT_LLR = 10.0  # the most that a change counts for if the search did not find it
    SMOOTH = 0.5  # the autocorrelation with which a series repeats its values by itself
    FEWEST_CYCLES = 1.8  # a slower wave is a drift
    SAME_OUTAGE = 0.7  # of the rows of two outages must be in both


class Overruling:
    """When the columns together say much more than any one, they are reported as one finding."""

    TIMES_SMALLER = 30  # than a column's p-value, for theirs to overrule it
    NEVER_BELOW = 1e-15  # a column with a smaller p-value is never overruled
    UNMISTAKABLE = 1e-6  # and one with less than this is not blamed again in a pair
    FALSE_DISCOVERY_RATE = 0.03  # among the columns that are named


class Copies:
    """Copied rows disturb every view a little, and rows with few values repeat by themselves."""

    TIMES_EXPECTED = 4  # with fewer repeats than this, they may be only a drift of few values
    OTHER_EFFECT = 2  # times the share of copies: a fault this large does not come from them
    REPLAY_COVERS = 0.9  # of all repeats, for a replay to win when both p-values are at the floor
    BLOCK_SHARE = 0.4  # of a replay's copies must follow one another
    # Retries lie right after their originals, where the repeats of a smooth series or of a group
    # spread over some rows. Such rows are this alike, or change this seldom.
    ADJACENT_SHARE, ALIKE, GROUPED = 0.75, 0.3, 0.5
    SLOW_SERIES = 1.5  # times the share of repeats: so smooth a series repeats once it is rounded


class Stuck:
    MOST_RUNS = 16  # that can be stuck
    FEWEST_RUNS = 8  # of any length, to show what is ordinary
    CLEAR_LLR = 8.0  # beyond log(rows)
    SHARE_OF_TIES = 0.7  # of an interval of many ties; a shorter run in it comes from rounding
    RESTING = 0.5  # of the llr is left to a value at which the column rests


class Sorted:
    """Sorted rows seldom go against their direction. Nor does a sawtooth, but it has no trend."""

    SHARE_AGAINST = 0.025
    STEP_EXPLAINS = 0.4
    GROUP_EXPLAINS = 0.9  # of a category's indicator, by one interval of rows
    TEXT_CHANGES = 4  # of the first letter; fewer may be a change of format
    MANY_GROUPS = 12  # labels that never come back, as those of receipts do not


class Clustering:
    """Values come in groups if there are so many, and if they equal the one before this
    much more often than chance would have it."""

    VALUES, SAME = 6, 0.15


class Penalty:
    """The llr that a rival must pay for the places, lags or bands that it could have chosen."""

    STEP, INTERVAL = 2.2, 8.0
    LAG_ONE, BAND = 2, 4


class Rivalry:
    """The choice between a change and dependence, in the table of effects."""

    # A change needs evidence of its own: in a band this wide, a contrast or the burst scan, a
    # p-value within this factor of the view's least.
    WIDE_BLOCK, NEAR_LEAST = 8, 100
    # Any step or drift shows in the widest bands too, so they must do better to be the cause.
    WIDEST_SHARE, WIDEST_DISCOUNT = 1 / 32, 0.7
    CLEAR_LAG_ONE = 1e-4  # lag 1 is the plainest thing to report whenever it is clearly there
    STRONG_CYCLE = 0.3  # of the variance


class Searching:
    """A long batch is searched in blocks, and then row by row near each change point."""

    BLOCKS, NEAR_ROWS = 4096, 256
    MOST_ROWS = 2**20  # that are fetched for it
    ROUGH_CUTS = 100  # between which an interval is first sought
    FLAG_TOLERANCE = 0.001
    NEARLY_AS_EVEN = 1.08
    LEAST_LLR = 0.8  # for each change, times the log of its places
    BACK = 0.4  # of its steps: an interval that ends this near where it began has gone back
    # How many rows off any change may be placed, and a shift of one standard deviation beyond that.
    LEAST_SLACK, SLACK_ROWS = 2, 12


class Screen(NamedTuple):
    """What the best interval of a series must do before the series is searched."""

    explains: float  # of the variance
    apart: float = 0.0  # from the rest, in the series' units
    shortest: float = 1 / 14  # of the rows


class Screens:
    """Sizes, spreads and ties follow the level of any real series a little, which is no news."""

    MISSING = Screen(0.02, shortest=0)
    VALUE = Screen(0.45)
    SIZE, MOVE = Screen(0.35, 1.5), Screen(0.1, 1.0)  # logs
    TIES, SAME = Screen(0.4, 1.0), Screen(0.25, 0.5)
    ERA = Screen(0.55, 0.3)  # a share of the batch


class Stepping:
    """Steps against smooth rivals. A series is scaled to variance one."""

    FEWEST_VALUES = 12
    SHORTEST = 3  # rows between two steps
    OUTLIER_MOVES = 7.0  # typical moves from the running median, beyond which a value is cut back
    # What a step pays beyond the log of its places: by the number of steps, its size in standard
    # deviations, the rows to the next one, and the autocorrelation of the noise.
    PENALTY_BY_COUNT = ((1, 4), (1.5, -0.3))
    PENALTY_BY_SIZE = ((1.0, 1.5), (2.0, 0.0))
    PENALTY_BY_GAP = ((4, 15, 40), (5.0, 2.0, 0.0))
    PENALTY_BY_AUTOCORRELATION = ((0.55, 0.75), (0.0, 2.5))
    # The share of that which each must pay alone. Real series with a high
    # autocorrelation are never quite AR(1), so there it is more.
    KEPT_BY_AUTOCORRELATION = ((0.6, 0.8), (0.8, 1.6))
    KEPT_BY_KURTOSIS = ((3, 4, 7.5), (0.0, 0.55, 1.0))  # and so much more for heavy tails
    SLIGHT, SLIGHT_SHARE = 0.55, 1.0  # a step this small beside the largest pays this much more
    # Beyond half the log of the length. A wave pays twice.
    LINE_PENALTY, CURVE_PENALTY, WAVE_PENALTY = -1.0, 2.0, 3.0
    FAST_CYCLES = 5
    STEPS_FAVOUR = 1.5  # for each step beyond one that smooth terms would replace
    NEAR_ROWS, WORTH_OF_EXACT = 5, 0.15  # a step is placed to be this near, and if it can, exact
    # A wandering level is tried beside so many of the strongest steps. Many steps fit one well
    # by the choice of their places, so it is favoured by this much for each beyond a few.
    STRONGEST_TRIED, WANDERING_FAVOUR, FEW_STEPS = (0, 1, 2, 4), 1.2, 2
    WANDERING_AUTOCORRELATIONS = (0.9, 0.96, 1.0)
    WANDERING_NOISES = (0.3, 0.45, 0.6, 0.72, 0.82, 0.9)
    DEGREE, MOST_WAVES, FREQUENCIES_PER_VALUE = 4, 4, 16
    REPORTED_WAVE = 0.15  # of the variance beside the steps, for a wave to be called a cycle
    STRONG_WAVE = 0.25  # of the variance that is left
    # A candidate needs this llr and this share of the log of the length. It is sought under an
    # autocorrelation that is this many times 1 / sqrt(n) too small, so as to miss none.
    CANDIDATE_LLR, CANDIDATE_SHARE, AUTOCORRELATION_ERRORS = 1.5, 0.6, 2.0
    MOST_CANDIDATES, MOST_STEPS = 40, 32
    SURELY_KEPT = 8  # times its penalty
    MOST_AUTOCORRELATION = 0.995
    CLEAR_AUTOCORRELATION = 3.5  # standard errors
    EVEN_WITHIN = 1.3  # times the usual variance, near a step
    LEAST_VARIANCE, RIDGE = 1e-8, 1e-9


class Accounting:
    """A rival's *merit* is the share of the deviations that goes away without its rows."""

    ENOUGH = 0.5  # the merit that a rival needs
    AS_GOOD = 0.15  # less merit than the best
    MORE_ROWS = 3  # times those of a condition: an interval that needs so many says less
    FEWEST_ROWS, MOST_ROWS = 8, 0.95  # that must be left, and the share that may be left out
    GROSS = 0.5  # an effect that is too large to be the side effect of another fault
    SHOWN = 0.25  # of its gap: a sample that measures a deviation this closely shows it


class Scaling:
    AGREE = 3  # in logs, a factor moves the spread by a third to three times as much as the size
    LARGE = 0.25  # a factor with this effect is the cause of whatever else has moved
    # A change of units has at least this factor. In logs, that of the spread is within this share
    # of it, and the share of negative values moves by no more.
    UNITS, UNITS_AGREE = 5, 0.4


class Symptoms:
    GAP = 2  # outliers lie this many times as far from the median as any other value
    FEW = 0.15  # of the rows; more outliers than that are a change of scale
    STRAY = 10  # interquartile ranges from the median of a clock
    MOST_LABELS = 200  # that a condition lists


class Delivery:
    EXACTLY = 0.25  # of a period, by which the middle of a batch's rows may vary
    FURTHEST_ZONE = 15 * 3600  # seconds
    AS_STALE = 0.75  # of the effect in the stalest column, with which whole rows are stale


class Segmenting:
    MOST_FINDINGS = 3  # of the plain test, that are searched for a segment
    MOST_COLUMNS, BEST_LABELS, MOST_RIVALS = 64, 2, 4  # the second is in each column
    ENOUGH_ROWS = 2000  # that are sampled from a short interval
    CHANCE = 0.002  # that any label would hold so many of the offending rows
    LEFT = 0.25  # of the fault may remain in the other rows
    AS_GOOD = 0.04  # a fit that is worse by this share
    # Segments differ by themselves, and a baseline does not know by how much. So to account for a
    # whole batch, one must stand this far apart: as a factor, or in standard deviations.
    APART = 3.0
    MOST_OF_GROUPS = 0.6  # of the rows; a fault in groups that hold more is the whole batch's


class Showing:
    """Figures come from a sample of the rows, which in most batches is all of them."""

    ROWS_IN_GROUP, ROWS_IN_INTERVAL, EXAMPLES = 2**14, 2000, 5
    NEAR_ROWS = 32  # on either side of a change, in which to look for the edge of a tie
    FEWEST_ROWS = 3  # that a figure rests on
    COLUMNS = 8  # of the example rows


class Drawing:
    """A result stores a few hundred numbers to draw, so it shows block means or a close-up."""

    NULL_BAND = 2.58  # 99% of normal scores lie within it
    LEAST_Z = -37  # the normal score of the least p-value, mirrored
    MOST_TRACES, MOST_CURVES, MOST_MARKS, MOST_NAMES = 6, 3, 16, 4
    TRACE_POINTS, ROWS_PER_POINT = 100, 4
    Z_DECIMALS, TRACE_DECIMALS = 2, 3
    # A close-up is for a lag that fits into it a few times, or a short interval and its run-up.
    LONGEST_LAG = TRACE_POINTS / 3
    LONGEST_INTERVAL, INTERVAL_ONE_IN, RUN_UP = TRACE_POINTS / 2, 20, TRACE_POINTS // 4
    SLOW = 0.85  # a series with this autocorrelation hardly moves in a close-up, and is shown whole


class Comparing:
    """A batch against another table."""

    LEFT, ORDINARY = 0.3, 2.5  # of a gap that is gone: this share at most, or this z-score
    NOVEL = 10  # times its share in the other table, for a value to count as new
    STRAYS = 3  # the most ordinary numbers that are taken to lie beyond the other table's
    SCALED = 1.75  # the ratio of typical sizes beyond which a level has changed its scale
    FOLLOWS = 0.5  # and the least power of that ratio by which its spread has then grown
    LONGER = 1.5  # the ratio of lengths beyond which those tell most about a change of text
    MOST_RIVALS, POOLED = 4, 3  # flags that are tried, and columns that a pooled fault names
    # A flag with fewer rows than the first in the sample is sought in all of the batch.
    FLAGGED_ROWS, MOST_SOUGHT, MOST_ROWS = 20, 8, 200
