"""The numbers by which findings are chosen, named and placed, by subject.

They never change the batch's p-value. They were tuned on the scenarios in benchmarks/. A *gain* is
a log-likelihood over "nothing is wrong": the accounts of one fault compete by it.
"""

from collections.abc import Mapping
from typing import NamedTuple

from odsup_ge.engine.aspects import Aspect


class Telling:
    """A few findings, each convincing alone, so that the reader is not sent after noise."""

    EXPLAIN_BELOW = 0.1  # a larger p-value has nothing to explain, unless alpha is larger still
    MOST_FINDINGS = 6
    MOST_COLUMNS_EXAMINED, MOST_FEATURES_EXAMINED = 48, 4  # the strongest; each costs a search
    SURE = 1e-100  # smaller p-values differ by which bound was used, not by the evidence
    SAME_LAG = 0.02  # columns whose lags differ by less than this share are told together
    ALIKE_GAIN = 0.2  # as are those that change at the same rows, unless one has less of the gain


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
    # A replay is a block: in so many rows from its first, this share of its copies are in one run.
    ROWS_READ, BLOCK_SHARE, SHORTEST_BLOCK = 2**14, 0.4, 3
    # Retries lie right after their originals, where the repeats of a smooth series or of a group
    # spread over the first few windows. Such rows are this alike, or change this seldom.
    ADJACENT_SHARE, NEARBY_WINDOWS, ALIKE, GROUPED = 0.75, 3, 0.3, 0.5
    TIMES_SLOW = 3  # the chance that every column stays the same, were they independent
    DISCRETE_SHARE = 0.02  # of rows equal to the last by chance: sorting then explains repeats
    TIES_GAIN = 8  # times the copies' gain, for them to be called a change of rounding
    SLOW_SERIES = 1.5  # times the share of repeats: so smooth a series repeats once it is rounded


class Stuck:
    """A long run is a stuck value only if it is most of what is wrong with its column."""

    SHARE_OF_CHANGE = 0.6  # of the step or burst that it lies in
    SHARE_OF_REPEATS = 0.25  # of adjacent repeats beyond chance; less makes it one of many runs
    SHARE_OF_GAIN = 0.5  # of the best other account, since it also moves the level or the spread
    SLACK = 2  # rows
    # Against the column's other runs, of which it needs a few. The gain is beyond log(rows).
    MOST_RUNS, FEWEST_RUNS, SHORTEST_ORDINARY, LEAST_GAIN = 16, 8, 2, 8.0
    KEY_RUNS_WITHIN = 3  # times the longest; shorter runs of a stuck clock's value are ordinary
    SHARE_OF_TIES = 0.85  # of a stretch of many ties that it lies in
    RESTING = 0.5  # of the gain is left to a value, such as no rain, that has the next runs too


class Sorted:
    """Sorted rows seldom go against their direction. Nor does a sawtooth, but it has no trend."""

    SHARE_AGAINST = 0.02
    STEP_EXPLAINS = 0.4
    GROUP_EXPLAINS = 0.9  # of a category's indicator, by one stretch of rows
    FEATURES_TRIED = 2
    TEXT_CHANGES = 4  # of the first letter; fewer may be a change of format
    MANY_GROUPS = 12  # labels that never come back, as those of receipts do not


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

    DRIFT, STEP, BURST = 0.0, 2.2, 8.0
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


class Stepping:
    """Steps against smooth rivals. A series is scaled to variance one."""

    FEWEST_VALUES = 12
    SHORTEST = 3  # rows between two steps
    OUTLIER_MOVES = 7.0  # typical moves from the running median, beyond which a value is cut back
    # What a step pays beyond the log of its places: by the number of steps, its size in standard
    # deviations, the rows to the next one, and the memory of the noise.
    PENALTY_BY_COUNT = ((1, 4), (1.5, -0.3))
    PENALTY_BY_SIZE = ((1.0, 1.5), (2.0, 0.0))
    PENALTY_BY_GAP = ((4, 15, 40), (5.0, 2.0, 0.0))
    PENALTY_BY_MEMORY = ((0.55, 0.75), (0.0, 2.5))
    # The share of that which each must pay alone, once its gain is doubted. Real series with a
    # long memory are never quite AR(1), so there it is more.
    KEPT_BY_MEMORY = ((0.6, 0.8), (0.8, 1.6))
    SLIGHT, SLIGHT_SHARE = 0.55, 1.0  # a step this small beside the largest pays this much more
    # Beyond half the log of the length. A wave pays twice.
    LINE_PENALTY, CURVE_PENALTY, WAVE_PENALTY = -1.0, 2.0, 3.0
    TUNING_ROUNDS = 2
    FAST_CYCLES = 5
    CLEAR_GAIN, LEVEL_MEMORY, SLOPING = 35, 0.1, 0.15  # the last is a p-value
    STEPS_FAVOUR = 1.5  # for each step beyond one that smooth terms would replace
    NEAR_ROWS, WORTH_OF_EXACT = 5, 0.15  # a step is placed to be this near, and if it can, exact
    # A wandering level is tried beside so many of the strongest steps. Many steps fit one well
    # by the choice of their places, so it is favoured by this much for each beyond a few.
    STRONGEST_TRIED, WANDERING_FAVOUR, FEW_STEPS = (0, 1, 2, 4), 1.2, 2
    WANDERING_MEMORIES, WANDERING_NOISES = (0.9, 0.96, 1.0), (0.3, 0.45, 0.6, 0.72, 0.82, 0.9)
    DEGREE, MOST_WAVES, FREQUENCIES_PER_VALUE = 4, 4, 4
    TOLD_WAVE = 0.15  # of the variance beside the steps, for a wave to be called a cycle
    STRONG_WAVE = 0.25  # of the variance that is left
    # A candidate needs this gain and this share of the log of the length. The memory under which
    # it is sought is this many times 1 / sqrt(n) too small, so as to miss none.
    CANDIDATE_GAIN, CANDIDATE_SHARE, MEMORY_ERRORS = 1.5, 0.6, 2.0
    MOST_CANDIDATES, MOST_STEPS = 40, 32
    SURELY_KEPT = 8  # times its penalty
    FIRST_ROUNDS, MOST_MEMORY = 2, 0.995
    CLEAR_MEMORY = 3.5  # standard errors
    EVEN_WITHIN = 1.3  # times the usual variance, near a step
    HEAVIEST, HEAVINESS_POWER = 2.5, 2.5  # of the kurtosis over the normal one
    LEAST_VARIANCE, RIDGE = 1e-8, 1e-9


class Tracking:
    """A long batch is searched in blocks, and then row by row near each step."""

    BLOCKS = 4096
    NEAR_BLOCKS, NEAR_ROWS = 3, 256
    MOST_ROWS = 2**20  # that are fetched for it
    LOCAL_GAIN = 2.0  # beyond log(rows), for each of several steps in flags or in a noisy stretch


class Gross(NamedTuple):
    """What the best stretch of a lead must do before the lead is searched."""

    explains: float  # of the variance
    apart: float = 0.0  # from the rest, in the lead's units
    one_in: int | None = 14  # of the rows, at the least


class Grossness:
    """Sizes, spreads and ties follow the level of any real series a little, which is no news."""

    MISSING = Gross(0.02, one_in=None)
    VALUE = Gross(0.45)
    SIZE, MOVE = Gross(0.35, 1.5), Gross(0.1, 1.0)  # logs
    TIES, SAME = Gross(0.4, 1.0), Gross(0.25, 0.5)
    ERA = Gross(0.55, 0.3)  # a share of the batch


class Breaking:
    """Which leads are searched, which of their steps are told, and under which name."""

    ROUGH_CUTS = 50  # between which a gross change is first sought
    NEARLY_AS_EVEN, TRIMMED, TRIMMED_ONE_IN = 1.08, 2, 50
    # Values come in groups if there are so many, in so many runs, and this much more often than
    # chance the same as the last.
    GROUPED_VALUES, GROUPED_RUNS, GROUPED_SAME = 6, 16, 0.15
    LEAST_GAIN = 0.8  # for each change, times the log of its places
    FEW_CHANGES = 3  # a lead with more ranks by its gain for so many
    BACK = 0.4  # of its steps: a stretch that ends this near where it began has gone back
    SAME_PLACE = 2  # slacks
    DISCOUNTS: Mapping[Aspect | None, float] = {
        Aspect.SPREAD: 0.6,
        Aspect.SHAPE: 0.2,
        Aspect.TIES: 0.7,
        Aspect.VALUE: 0.6,
    }
    COARSE = 0.7  # the discount for a lead that was searched only for gross changes
    TWIN = 3  # times the gain, for a second account of one aspect
    MOST_IN_COLUMN, BESIDE = 2, 0.3  # a second account needs this share of the first one's gain
    UNITS_RATIO, UNITS_AGREE = 5, 0.4


class Revising:
    FAINT_GAIN = 10.0
    SMOOTH = 0.5  # the memory with which a series repeats its values by itself
    BRIEF = 2  # blocks; the course of a long batch says nothing of a shorter change
    FEWEST_CYCLES = 1.8  # a slower wave is a drift


class Showing:
    """Values are quoted from a sample of the rows, which in most batches is all of them."""

    ROWS, ROWS_IN_STRETCH, VARIETY_ROWS = 2**14, 500, 1000
    COLUMNS, CHANGES, DIGITS, LONGEST_TEXT = 2, 3, 4, 40  # in one message
    GROWTH_FAVOUR = 0.01
    OVERLAP = 0.05  # two mixes that share less have had their labels replaced


class Drawing:
    """A result stores a few hundred numbers to draw, so it shows block means or a close-up."""

    NULL_BAND = 2.58  # 99% of normal scores lie within it
    LEAST_Z = -37  # the normal score of the least p-value, mirrored
    MOST_TRACES, MOST_CURVES, MOST_MARKS, MOST_NAMES = 6, 3, 16, 4
    TRACE_POINTS, ROWS_PER_POINT = 100, 4
    Z_DECIMALS, TRACE_DECIMALS = 2, 3
    # A close-up is for a lag that fits into it a few times, or for a short stretch with its run-up.
    LONGEST_LAG = TRACE_POINTS / 3
    LONGEST_STRETCH, STRETCH_ONE_IN, RUN_UP = TRACE_POINTS / 2, 20, TRACE_POINTS // 4
    LEAST_DEVIATION = 0.4  # a series that moves less in a close-up is slow, and is shown whole
